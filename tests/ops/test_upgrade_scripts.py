"""What the agent's package does at an upgrade and a removal, and its unit beside a module.

The real scripts run in a mount namespace, with a made-up /sys/kernel and no systemd.
"""

import re
import subprocess

import pytest

from support import manual, paths
from support.libvirtd import domain_xml, nova_instance, reservation

ABI = int(re.search(r"#define SLOTSHIFT_ABI (\d+)",
                    (paths.ROOT / "kmod/uapi/slotshift.h").read_text())[1])
DEBIAN = paths.ROOT / "deploy/debian"
UNIT = dict(re.findall(r"(?m)^(\w+)=(.*)",
                       (DEBIAN / "slotshift-agent.slotshiftd.service").read_text()))
RESTART = "deb-systemd-invoke restart slotshiftd.service"
HOST = r"""
mount -t overlay -o lowerdir=/etc,upperdir=etc,workdir=work etc /etc
for folder in /run /sys/kernel /usr/libexec /usr/sbin; do mount -t tmpfs none $folder; done
mkdir -p /run/systemd/system /etc/slotshift
install -D "$BUILD/../deploy/leave-host" /usr/libexec/slotshift/leave-host
install -D "$BUILD/deploy/check-module" /usr/libexec/slotshift/check-module
ln -s "$BUILD/bin/slotshiftd" /usr/sbin
for program in systemctl deb-systemd-invoke systemd-run rmmod; do
  printf '#!/bin/sh\necho %s "$@"\n' $program >/usr/sbin/$program
  chmod +x /usr/sbin/$program
done
echo "$CONFIG" >/etc/slotshift/slotshiftd.conf
[ -z "$ABI" ] || { mkdir /sys/kernel/slotshift; echo "$ABI" >/sys/kernel/slotshift/abi; }
exec "$@"
"""


@pytest.fixture
def on_host(tmp_path):
    """Runs a command. What it asks of systemd goes to stdout."""
    def run(*command, abi, config="cores = 1"):
        for folder in ("etc", "work"):
            (tmp_path / folder).mkdir(exist_ok=True)
        return subprocess.run(
            ["unshare", "--mount", "sh", "-euc", HOST, "sh", *command], cwd=tmp_path, text=True,
            capture_output=True, env={"PATH": "/usr/sbin:/usr/bin:/bin", "BUILD": paths.BUILD,
                                      "ABI": str(abi or ""), "CONFIG": config})
    return run


def upgrade(on_host, **state):
    done = on_host("sh", DEBIAN / "slotshift-agent.postinst", "configure", "1", **state)
    assert done.returncode == 0, done.stderr
    assert "deb-systemd-invoke reload libvirtd.service" in done.stdout
    return done


@pytest.mark.parametrize("abi, config", [
    (ABI, "cores = 1"), (None, "cores = 1"), (ABI - 1, "cores = 1\nengine = deadline")])
def test_an_upgrade_restarts_an_agent_that_can_start(on_host, abi, config):
    done = upgrade(on_host, abi=abi, config=config)
    assert RESTART in done.stdout and done.stderr == ""


@pytest.mark.parametrize("abi", [ABI - 1, ABI + 1])
def test_beside_another_module_an_upgrade_leaves_the_agent_running(on_host, abi):
    done = upgrade(on_host, abi=abi, config="cores = 1\n#engine = deadline")
    assert "slotshiftd" not in done.stdout
    assert "takes effect at the next reboot" in done.stderr
    assert (re.findall(r"(?m)^  (.*)", done.stderr)
            == manual.sections("reference/packages.md")["Reload the module"].splitlines())


def test_a_rejected_configuration_is_told_of_before_the_reload(on_host):
    done = upgrade(on_host, abi=ABI - 1, config="cores = 1\nmargin = wide")
    assert "slotshiftd" not in done.stdout
    assert "margin" in done.stderr and "modprobe -r" in done.stderr
    assert "systemctl restart" not in done.stderr


def test_the_outgoing_package_does_not_stop_the_agent(on_host):
    prerm = ("sh", DEBIAN / "slotshift-agent.prerm")
    assert on_host(*prerm, "upgrade", "1", abi=ABI).stdout == ""
    assert "stop slotshiftd" in on_host(*prerm, "remove", abi=ABI).stdout


def remove(on_host, before, after=""):
    script = f"{before}\nsh {DEBIAN}/slotshift-agent.prerm remove\n{after}"
    done = on_host("sh", "-euc", script, abi=ABI)
    assert done.returncode == 0, done.stderr
    return done


def test_removal_puts_back_each_setting_that_is_still_ours(on_host, tmp_path):
    for name, text in {"twice": "25", "theirs": "500", "features": "A HRTICK_DL NO_B", "note": (
            "twice 50 0\ntheirs -1 950000\nfeatures HRTICK_DL NO_HRTICK_DL\ntwice 25 50")}.items():
        (tmp_path / name).write_text(text + "\n")
    done = remove(on_host, "install -D note /run/slotshift/former-settings",
                  "cat twice theirs features")
    assert done.stdout.splitlines()[1:] == ["rmmod slotshift", "0", "500", "NO_HRTICK_DL"]


def test_removal_names_the_domains_that_ask_for_a_reservation(on_host, tmp_path):
    (tmp_path / "qemu").mkdir()
    for name, metadata in {"plc 1": reservation(), "slotshift": "", "web": nova_instance({}),
                           "nova": nova_instance({"slotshift:latency": "10ms"})}.items():
        (tmp_path / f"qemu/{name}.xml").write_text(domain_xml(name, metadata))
    done = remove(on_host, "mkdir -p /etc/libvirt/qemu; mount --bind qemu /etc/libvirt/qemu")
    assert done.stderr.endswith("will now start without one:\n  nova\n  plc 1\n")


def test_beside_another_module_the_unit_fails_once(on_host):
    command = (*UNIT["ExecStart"].split(), "--check")
    assert "The configuration is valid" in on_host(*command, abi=ABI).stdout
    done = on_host(*command, abi=ABI - 1)
    assert str(done.returncode) in UNIT["RestartPreventExitStatus"].split()
    assert done.stdout == "" and "modprobe -r" in done.stderr
