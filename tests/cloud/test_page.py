"""The commands of docs/integrations/openstack.md. Stand-ins take the place of systemd and of
Nova's API."""

import os
import signal

import pytest
from cloud.nova import Flavor, candidates, run
from support import manual, paths, wait

pytestmark = pytest.mark.slow
PAGE = "integrations/openstack.md"
UNIT = paths.ROOT / "deploy/debian/slotshift-openstack.slotshift-placement.service"

STAND_INS = r"""
openstack() {
  if [[ $1 == flavor ]]; then echo "$*" >>"$FOLDER/flavor"; else command openstack "$@"; fi
}
# The unit's command, with nothing but the unit's file for credentials.
systemctl() {
  env -i PATH="$PATH" SLOTSHIFT_AGENT="$SLOTSHIFT_AGENT" bash -c '
    set -a; eval "$(sed -E "s/^OPTIONS=(.*)/OPTIONS=\"\1\"/" "$1")"
    exec "$2" $OPTIONS --allow-sim --interval 1' \
    bash "$FOLDER/placement.env" "$2" >"$FOLDER/log" 2>&1 &
  echo $! >"$FOLDER/pid"
}
"""


def test_the_commands_make_a_host_a_candidate_for_the_flavor(host, cloud, tmp_path):
    def follow(heading):
        script = manual.sections(PAGE)[heading].replace("/etc/slotshift", str(tmp_path))
        return run("bash", "-euc", STAND_INS + script, **host.environment, FOLDER=tmp_path,
                   COMPUTE_NODE=host.name, HOME=tmp_path).stdout

    assert {"EnvironmentFile=/etc/slotshift/placement.env",
            "ExecStart=/usr/sbin/slotshift-placement $OPTIONS"} <= set(UNIT.read_text().split("\n"))
    follow("On each compute host")
    try:
        assert (tmp_path / "placement.env").stat().st_mode & 0o077 == 0
        follow("Make a flavor")
        shown = manual.sections(PAGE, "text")["Make a flavor"].split()
        assert (tmp_path / "flavor").read_text().splitlines()[-1].split()[3:] == shown
        flavor = Flavor(2, dict(word.split("=") for word in shown[1::2]))
        wait.until(lambda: candidates(cloud, flavor), (tmp_path / "log").read_text)
        assert host.uuid in follow("See which hosts have room")
    finally:
        os.kill(int((tmp_path / "pid").read_text()), signal.SIGKILL)
