"""The doctor's fix names the file that really sets the kernel's command line."""

import json

import pytest
from host.test_doctor import CPU, doctor, make_host

OLD, NEW = "isolcpus=2", "isolcpus=managed_irq,domain,2,34"
GRUB, DROP_IN = "etc/default/grub", "etc/default/grub.d/slotshift.cfg"
BY_GRUB, BY_SYSTEMD = "BOOT_IMAGE=/vmlinuz", r"initrd=\EFI\initrd.img"
UPDATE_GRUB = "then run update-grub and reboot"
# As Debian's tuned has them.
TUNED = {
    "proc/cmdline": f"{BY_GRUB} {OLD} intel_pstate=disable", GRUB: 'GRUB_CMDLINE_LINUX=""',
    "etc/tuned/bootcmdline": f'TUNED_BOOT_CMDLINE="{OLD} intel_pstate=disable"',
    "etc/tuned/active_profile": "realtime-virtual-host",
    "usr/lib/tuned/realtime-virtual-host/tuned.conf":
        "[main]\ninclude=realtime\n"
        "[variables]\ninclude=/etc/tuned/realtime-virtual-host-variables.conf",
    "usr/lib/tuned/realtime/tuned.conf":
        "[variables]\ninclude = /etc/tuned/realtime-variables.conf\n"
        "isolated_cores = ${isolated_cores}\n[bootloader]\n"
        "cmdline_realtime=+isolcpus=${managed_irq}${isolated_cores} intel_pstate=disable"}


def own_profile(text):
    return {**TUNED, "etc/tuned/active_profile": "site",
            "etc/tuned/site/tuned.conf": f"[main]\ninclude=realtime-virtual-host, site\n{text}"}


def fix_of(check, root, files):
    done = doctor(make_host(root, {f"{CPU}/isolated": "2", **files}), "--cores", "2,34", "--json")
    return {each["check"]: each["fix"] for each in json.loads(done.stdout)["checks"]}[check]


HOSTS = {
    "the other variable of grub": (
        {"proc/cmdline": f"{BY_GRUB} {OLD}", GRUB: f'GRUB_CMDLINE_LINUX_DEFAULT="{OLD}" # {NEW}',
         "etc/kernel/cmdline": OLD},
        f"in GRUB_CMDLINE_LINUX_DEFAULT in /{GRUB}, replace {OLD} with {NEW}, {UPDATE_GRUB}"),
    "the role's file": (
        {"proc/cmdline": f"{BY_GRUB} {OLD}", GRUB: 'GRUB_CMDLINE_LINUX="quiet"',
         f"{DROP_IN}.bak": f'GRUB_CMDLINE_LINUX="{NEW}"',
         DROP_IN: "# Written by the Ansible role slotshift.\n"
                  f'GRUB_CMDLINE_LINUX="$GRUB_CMDLINE_LINUX {OLD}"'},
        f"in GRUB_CMDLINE_LINUX in /{DROP_IN} (and in the variables of the Ansible role, which "
        f"rewrites it), replace {OLD} with {NEW}, {UPDATE_GRUB}"),
    "a file that overrides grub's own": (
        {"proc/cmdline": BY_GRUB, GRUB: f'GRUB_CMDLINE_LINUX="{NEW}"',
         f"{GRUB}.d/10_cloud.cfg": 'GRUB_CMDLINE_LINUX="console=ttyS0"'},
        f"in GRUB_CMDLINE_LINUX in /{GRUB}.d/10_cloud.cfg, add {NEW}, {UPDATE_GRUB}"),
    "a file that awaits a reboot": (
        {"proc/cmdline": BY_GRUB, DROP_IN: f'GRUB_CMDLINE_LINUX="${{GRUB_CMDLINE_LINUX}} {NEW}"'},
        f"GRUB_CMDLINE_LINUX in /{DROP_IN} has {NEW} already, so run update-grub and reboot"),
    "systemd-boot": (
        {"proc/cmdline": f"{BY_SYSTEMD} {OLD}", "etc/kernel/cmdline": OLD, GRUB: ""},
        f"in /etc/kernel/cmdline, replace {OLD} with {NEW}, then run dpkg-reconfigure "
        "linux-image-6.12.9-rt-amd64 and reboot"),
    "proxmox": (
        {"proc/cmdline": BY_SYSTEMD, "etc/kernel/cmdline": "boot=zfs", GRUB: "",
         "etc/kernel/proxmox-boot-uuids": ""},
        f"in /etc/kernel/cmdline, add {NEW}, then run proxmox-boot-tool refresh and reboot"),
    "an unknown loader": (
        {"proc/cmdline": OLD},
        f"in the boot loader's kernel command line, replace {OLD} with {NEW}, then reboot"),
    "tuned": (
        TUNED, "in /etc/tuned/realtime-virtual-host-variables.conf, set isolated_cores=2,34 and "
        "isolate_managed_irq=Y, then run tuned-adm profile realtime-virtual-host and reboot"),
    "a tuned profile with the cores in it": (
        own_profile("[variables]\nisolated_cores=2"),
        "in /etc/tuned/site/tuned.conf, set isolated_cores=2,34 and isolate_managed_irq=Y, then "
        "run tuned-adm profile site and reboot"),
    "a tuned profile with the parameter in it": (
        own_profile(f"[bootloader]\ncmdline_site=+{OLD}"),
        f"in cmdline_site in /etc/tuned/site/tuned.conf, replace {OLD} with {NEW}, then run "
        "tuned-adm profile site and reboot"),
}


@pytest.mark.parametrize("name", HOSTS)
def test_the_fix_is_for_the_file_that_sets_the_parameter(tmp_path, name):
    files, fix = HOSTS[name]
    assert fix_of("isolcpus", tmp_path, files) == fix


def test_a_profile_that_comes_with_tuned_is_overridden_and_not_edited(tmp_path):
    assert fix_of("cpufreq", tmp_path, {**TUNED, f"{CPU}/cpu2/cpufreq": None}) == (
        "in [bootloader] of a tuned profile of your own that includes realtime-virtual-host, set "
        "cmdline_without_intel_pstate=-intel_pstate=disable and "
        "cmdline_with_intel_pstate=+intel_pstate=passive, then run tuned-adm profile with its name "
        f"and reboot; in GRUB_CMDLINE_LINUX in /{GRUB}, add cpufreq.default_governor=performance, "
        f"{UPDATE_GRUB}")
