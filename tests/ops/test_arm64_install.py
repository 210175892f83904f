"""The packages for arm64, from a build on this machine to a running witness in an arm64 node.

It needs Debian's archive. CPU 0 is not hushed, so the figures are left to tests/lab.
"""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

from support import lab, manual, paths

pytestmark = [pytest.mark.slow, pytest.mark.lab]

# The lab's own folder of modules has the tools for building across.
UNCOVER_MODULES = "umount --lazy /lib/modules\n"
# The node keeps its changes in memory, so they are handed out for the next boot. Without systemd it
# has empty folders of its own for libvirt and the agent.
INSTALL = """
    umount /etc/{libvirt,slotshift} /var/{lib,log,cache}/libvirt /var/lib/slotshift
    touch /run/began
    DEBIAN_FRONTEND=noninteractive dpkg --install /packages/*.deb
    dkms status >"$LAB_OUT/dkms"
    find /boot /etc /usr /var -xdev -cnewer /run/began -print0 |
        tar --create --null --no-recursion --files-from - --file "$LAB_OUT/changes.tar"
"""
RUN = """
    trap 'journalctl --unit slotshiftd --unit libvirtd >"$LAB_OUT/journal"' EXIT
    # udev would do this.
    chown root:kvm /dev/kvm
    chmod 660 /dev/kvm
    {configure}
    systemctl start libvirtd
    {start_witness}
    timeout 60 grep -m2 work_ppm "$(virsh ttyconsole witness)" >"$LAB_OUT/console"
    slotctl list --json >"$LAB_OUT/list"
    slotctl status --json >"$LAB_OUT/status" || true
"""


def test_dkms_builds_the_module_there_and_the_witness_runs(tmp_path):
    built = subprocess.check_output([paths.ROOT / "deploy/package", "--arch", "arm64",
                                     tmp_path / "built"], text=True).split()
    assert {package.rpartition("_")[2] for package in built} == {"arm64.deb", "all.deb"}
    ours = [package for name in ("dkms", "agent", "tools")
            for package in tmp_path.glob(f"built/slotshift-{name}_*.deb")]
    subprocess.run([Path(__file__).with_name("arm64_root.sh"), *ours], cwd=tmp_path, check=True)
    node = {"arch": "arm64", "root": tmp_path / "root"}

    installed = lab.run_shell(UNCOVER_MODULES + INSTALL, tmp_path / "install", start="none",
                              timeout=3600, **node)
    assert "aarch64: installed" in installed.text("dkms")
    subprocess.run(["tar", "--extract", "--numeric-owner", "--file", installed.out / "changes.tar"],
                   cwd=node["root"], check=True)

    # Outside virtual time a busy machine makes the core's measured costs too high for any VM.
    steps = manual.sections("host-setup.md") | manual.sections("reference/witness.md")
    script = RUN.format(configure=steps["Configure"].replace("cores = 2-7", "cores = 1"),
                        start_witness=steps["A VM to try things on"])
    ran = lab.run_shell(UNCOVER_MODULES + script, tmp_path / "run", systemd=True, exact=True,
                        **node)
    shutil.rmtree(node["root"])
    assert ran.json("status")["engine"]["name"] == "kernel"
    assert json.loads(ran.text("console").split("\n")[-2])["work_ppm"] > 0
    (vm,) = ran.json("list")["vms"]
    assert vm["name"] == "witness" and vm["vcpus"][0]["delivery"]["granted_slots"] > 0
