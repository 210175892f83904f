"""The service's unit under the lab node's real systemd. No Keystone answers there."""

import pytest
from support import lab, manual

pytestmark = [pytest.mark.slow, pytest.mark.lab]

BEFORE = r"""
systemd-sysusers "$PWD/deploy/debian/slotshift-agent.sysusers"
mkdir -p /etc/slotshift /run/slotshift /usr/share/slotshift
cp -r deploy/openstack /usr/share/slotshift
ln -s /usr/share/slotshift/openstack/slotshift-placement /usr/sbin
cp build/bin/slotctl /usr/bin
# The agent's answer has to get through the sandbox too.
sed '/^ExecStart=/i ExecStartPre=/usr/bin/slotctl status' \
  deploy/debian/slotshift-openstack.slotshift-placement.service \
  >/etc/systemd/system/slotshift-placement.service
systemd-run --service-type=notify "$PWD/build/bin/slotshiftd" --engine sim --cores 1 \
  --socket-group slotshift --libvirt-uri none --state-dir /run/state
systemctl daemon-reload
export OS_AUTH_URL=http://127.0.0.1:5000/v3 OS_USERNAME=a OS_PROJECT_ID=b OS_USER_DOMAIN_ID=c
export OS_PASSWORD=' a"b\c$d'\''#' COMPUTE_NODE=node.example
"""
AFTER = r"""
journal() { journalctl --unit slotshift-placement --output cat; }
until [[ $(journal) == *'trying again'* ]]; do
  systemctl --quiet is-active slotshift-placement || { journal; exit 1; }
  sleep 2
done
journal
process=/proc/$(systemctl show --property MainPID --value slotshift-placement)
grep ^Uid "$process/status"
cat "$process/environ" "$process/cmdline" | tr '\0' '\n'
"""


def test_it_runs_unprivileged_on_the_pages_settings_and_waits_for_keystone(tmp_path):
    page = manual.sections("integrations/openstack.md")["On each compute host"]
    lines = lab.run_shell(BEFORE + page + AFTER, tmp_path, systemd=True).stdout.splitlines()
    assert "OS_PASSWORD= a\"b\\c$d'#" in lines and lines[-2:] == ["--compute-node", "node.example"]
    assert any(line.split()[:2] == ["Engine", "sim"] for line in lines)
    assert any("cannot use Placement" in line and "Connection refused" in line for line in lines)
    assert next(line for line in lines if line.startswith("Uid:")).split()[1] != "0"
