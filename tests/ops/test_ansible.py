"""The manual's play, on a copy of this machine's root, before and after that boots in the lab.
The tests run in order. CPU 1 stands for the page's CPUs 2 to 7."""

import json
import re
import shlex
import shutil

import pytest

from ops.local_root import LocalRoot
from support import manual, paths

pytestmark = [pytest.mark.slow, pytest.mark.lab]
PLAYBOOK = manual.sections("integrations/ansible.md", "yaml")["Run it"].replace("2-7", "1")
COMMAND = manual.sections("integrations/ansible.md")["Run it"].strip()
# The kernel is the lab's, and the root has no archive to fetch another from.
INVENTORY = """[hypervisors]
bay ansible_connection=local slotshift_host_packages='["libvirt-daemon-system"]'
[hypervisors:vars]
ansible_python_interpreter=/usr/bin/python3
ansible_pipelining=true
"""
# The root lies on no disk, so GRUB is told of one.
GRUB_PROBE = """#!/bin/sh
case $* in *=device*) echo /dev/null ;; *=fs\\ * | *=fs) echo ext2 ;; esac
"""


@pytest.fixture(scope="module")
def host(packages, tmp_path_factory):
    root = LocalRoot(tmp_path_factory.mktemp("ansible"))
    shutil.copytree(packages, root.home / "packages")
    (root.home / "slotshift").symlink_to(paths.ROOT)
    for name, text in (("hypervisors.yml", PLAYBOOK), ("inventory", INVENTORY),
                       ("probe", GRUB_PROBE)):
        (root.home / name).write_text(text)
    root.run(f"""install probe /usr/sbin/grub-probe
        rm -rf /boot /etc/default/grub* /etc/apt/apt.conf.d/* /var/lib/man-db/auto-update
        rm -rf /var/lib/apt/lists/*
        mkdir -p /boot/grub /etc/default/grub.d
        echo kernel >/boot/vmlinuz-{root.release}
        echo 'GRUB_CMDLINE_LINUX="consoleblank=0"' >/etc/default/grub""")
    return root


def play(host, **variables):
    """What it printed. On this root it always fails, since this is not yet the right kernel."""
    done = host.run(f"{COMMAND} -e {shlex.quote(json.dumps(variables))}", check=False)
    assert done.returncode == 2, done.stdout
    return done.stdout


def changes(printed):
    return int(re.search(r"(?m)^bay +: ok=\d+ +changed=(\d+)", printed)[1])


def boot_words(host):
    line = re.search(r"\tlinux\t\S+ root=\S+ ro (.*)", host.run("cat /boot/grub/grub.cfg").stdout)
    return line[1].split()


@pytest.mark.parametrize("variables, error", [
    ({"slotshift_cores": "1-2"}, "this host has CPUs 0-1"),
    ({"slotshift_cores": [0, 1]}, "needs CPU 0 for itself"),
    ({"slotshift_cores": "1; reboot"}, "write it like 2-7"),
    ({"slotshift_packages": "/"}, "Exactly one file has to match")])
def test_a_bad_variable_is_named_before_anything_changes(host, variables, error):
    printed = play(host, **variables)
    assert error in printed and changes(printed) == 0


def test_the_first_run_sets_the_host_up_and_asks_for_a_reboot(host):
    printed = play(host)
    assert "Reboot the host into its real-time kernel" in printed, printed
    assert "x86_64: installed" in host.run("dkms status slotshift").stdout
    (documented,) = manual.sections("host-setup.md", "text").values()
    assert set(boot_words(host)) == {"consoleblank=0", "amd_pstate=disable",
                                     *documented.replace("2-7", "1").replace("0-1", "0").split()}


def test_amd_pstate_is_used_only_with_cppc(host):
    for flags, mode in ("svm cppc", "passive"), ("svm", "disable"):
        host.set_processor("AuthenticAMD", flags)
        play(host)
        assert [word for word in boot_words(host) if "amd_" in word] == [f"amd_pstate={mode}"]


def test_a_setting_that_the_agent_rejects_is_not_written(host):
    printed = play(host, slotshift_settings={"margin": "wide"})
    assert "margin" in printed and "failed to validate" in printed and changes(printed) == 0


def test_isolation_by_other_means_is_not_overridden(host):
    host.run("""echo 'GRUB_CMDLINE_LINUX="isolcpus=1"' >/etc/default/grub.d/theirs.cfg""")
    printed = play(host)
    host.run("rm /etc/default/grub.d/theirs.cfg")
    assert "theirs.cfg already isolates CPUs" in printed and changes(printed) == 0


def test_seapaths_variables_add_the_cluster_tools_and_leave_isolation_to_tuned(host):
    variables = manual.sections("integrations/ansible.md", "yaml")["Hosts"].replace("4-7", "1")
    (host.home / "seapath.yml").write_text(variables.replace("linux-headers-rt-amd64", "dkms"))
    host.run("mkdir -p /etc/tuned; echo TUNED_BOOT_CMDLINE=isolcpus=1 >/etc/tuned/bootcmdline")
    printed = host.run(f"{COMMAND} -e @seapath.yml", check=False).stdout
    host.run("rm /etc/tuned/bootcmdline; test -x /usr/lib/ocf/resource.d/slotshift/node")
    assert "Reboot the host into its real-time kernel" in printed, printed


def test_after_the_reboot_a_second_run_changes_nothing_and_the_doctor_is_content(host):
    # The lab's systemd starts only what it is told to, and its KVM is not loaded by modprobe.
    script = f"""cd {host.home}
        echo 0 >/sys/module/kvm/parameters/halt_poll_ns
        systemctl is-enabled slotshiftd && systemctl start slotshiftd
        {COMMAND}
        {COMMAND} -e slotshift_qualify=2s >$LAB_OUT/qualified || true
        slotctl status --json >$LAB_OUT/status"""
    printed = host.run(shlex.join([
        str(paths.LAB_RUN), "--no-build", "--systemd", "--kernel=6.12", "--out=lab",
        *(f"--append={word}" for word in boot_words(host)), "--", "bash", "-euc", script])).stdout
    assert changes(printed) == 0 and "Every check is ok" in printed, printed
    # Outside virtual time the lab keeps no promise, and the play has to fail with the report.
    assert re.search("short latencies.*BROKEN.*FAILED", (host.home / "lab/qualified").read_text())
    status = json.loads((host.home / "lab/status").read_text())
    assert (status["engine"]["name"], status["engine"]["margin_us"]) == ("kernel", 150)
    assert [core["policy"]["policy"] for core in status["cores"]] == ["dpm"]
