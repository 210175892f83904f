"""`slotctl doctor` on a well set-up host's files, with one thing wrong at a time."""

import json
import re
import subprocess

import pytest
from support import paths
from support.agent import pb
from support.slotctl import slotctl
from support.stand_in import stand_in

CPU = "sys/devices/system/cpu"
RT_RUNTIME = "proc/sys/kernel/sched_rt_runtime_us"
FAIR_SERVER = "sys/kernel/debug/sched/fair_server"
HOOK = "etc/libvirt/hooks/qemu.d/slotshift"
CLOCK = "sys/devices/system/clocksource/clocksource0"
SPLIT_LOCK = "proc/sys/kernel/split_lock_mitigate"
AVIC = "sys/module/kvm_amd/parameters/avic"
KSM = "sys/kernel/mm/ksm"
CARD = "sys/class/net/eth0"
IRQBALANCE = {"proc/812/comm": "irqbalance", "proc/812/environ": "LANG=C\0"}
LOCKED_DOWN = {"sys/kernel/security/lockdown": "none [integrity] confidentiality"}
ARM64 = {"proc/sys/kernel/arch": "aarch64", f"{CLOCK}/current_clocksource": "arch_sys_counter"}
GOOD_HOST = {
    "sys/kernel/realtime": "1",
    "proc/sys/kernel/osrelease": "6.12.9-rt-amd64",
    "proc/sys/kernel/version": "#1 SMP",
    "proc/cmdline": "quiet",
    "proc/cpuinfo": "processor\t: 0\nflags\t\t: fpu split_lock_detect cppc\nbugs\t\t:",
    "proc/1/comm": "systemd",
    "proc/sys/kernel/timer_migration": "0",
    SPLIT_LOCK: "0",
    AVIC: "N",
    f"{KSM}/run": "0",
    f"{KSM}/pages_shared": "0",
    f"{CARD}/device/vendor": "0x8086",
    f"{CARD}/threaded": "0",
    f"{CARD}/queues/rx-1/rps_cpus": "0,00000000",
    f"{CARD}/queues/tx-0/xps_cpus": "0,00000001",
    f"{CLOCK}/current_clocksource": "tsc",
    "boot/config-6.12.9-rt-amd64": "CONFIG_SMP=y",
    "sys/module/slotshift/refcnt": "0",
    "sys/module/kvm/parameters/halt_poll_ns": "0",
    "dev/slotshift": "",
    "dev/kvm": "",
    "etc/libvirt/qemu.conf": "",
    HOOK: "",
    RT_RUNTIME: "-1",
    f"{CPU}/online": "0-35",
    f"{CPU}/isolated": "2,34",
    f"{CPU}/nohz_full": "2,34",
    "proc/irq/default_smp_affinity": "0,00000003",
    "proc/irq/24/eth0/.folder": "",
    "proc/irq/24/effective_affinity_list": "1",
    "proc/irq/24/smp_affinity_list": "0-35",
    "proc/irq/2/smp_affinity_list": "0-35",
    "sys/fs/cgroup/machine.slice/cpuset.cpus.effective": "0-35",
    **{name: value for core in (0, 2, 34) for name, value in {
        f"{FAIR_SERVER}/cpu{core}/runtime": "0",
        f"{CPU}/cpu{core}/topology/thread_siblings_list": str(core),
        f"{CPU}/cpu{core}/cpufreq/scaling_driver": "intel_cpufreq",
        f"{CPU}/cpu{core}/cpufreq/scaling_governor": "performance",
        f"{CPU}/cpu{core}/cpufreq/affected_cpus": str(core),
        f"{CPU}/cpu{core}/cpufreq/cpuinfo_max_freq": "3600000",
        f"{CPU}/cpu{core}/cpufreq/scaling_max_freq": "3600000",
        f"{CPU}/cpu{core}/cpuidle/state1/disable": "0",
        f"{CPU}/cpu{core}/cpuidle/state2/disable": "0",
        f"{CPU}/cpu{core}/cpuidle/state1/name": "C1",
        f"{CPU}/cpu{core}/cpuidle/state1/latency": "2",
        f"{CPU}/cpu{core}/cpuidle/state2/name": "C6",
        f"{CPU}/cpu{core}/cpuidle/state2/latency": "133",
    }.items()},
}


def make_host(root, changes):
    """None removes a file, or all that is under a folder."""
    removed = tuple(name for name, value in changes.items() if value is None)
    for name, value in {**GOOD_HOST, **changes}.items():
        if not name.startswith(removed):
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_text(value + "\n")
            (root / name).chmod(0o755)
    return root


def doctor(root, *flags):
    return slotctl("doctor", "--root", root, *flags, status=None)


def complaints(done):
    return {each["check"]: each for each in json.loads(done.stdout)["checks"]
            if each["verdict"] != "ok" and each["check"] != "agent"}


def test_a_good_host_passes_every_check(tmp_path):
    done = doctor(make_host(tmp_path, {}), "--json")
    report = json.loads(done.stdout)
    assert (done.returncode, complaints(done), report["cores"]) == (0, {}, [2, 34])
    assert {each["check"] for each in report["checks"]} == {
        "preempt_rt", "module", "kvm", "agent", "hook", "cores", "isolcpus", "irqaffinity",
        "nohz_full", "smt", "cpusets", "rt_throttling", "fair_server", "rt_group_sched", "cpufreq",
        "idle_states", "halt_polling", "irqbalance", "clocksource", "timer_migration", "split_lock",
        "avic", "kvm_intel", "ksm", "packet_path"}


@pytest.mark.parametrize("check, verdict, fix, changes", [
    ("preempt_rt", "failure", "linux-image-rt", {"sys/kernel/realtime": None}),
    ("module", "failure", "linux-headers-6.12.9-rt-amd64", {"sys/module/slotshift": None}),
    ("module", "failure", "Secure Boot", {
        "sys/module/slotshift": None,
        "lib/modules/6.12.9-rt-amd64/modules.dep": "updates/dkms/slotshift.ko:"}),
    ("module", "failure", "devtmpfs", {"dev/slotshift": None}),
    ("kvm", "failure", "modprobe kvm", {"dev/kvm": None}),
    ("hook", "failure", "reload libvirtd", {HOOK: None}),
    ("hook", "advice", "libvirt-daemon-system", {"etc/libvirt": None}),
    ("cores", "failure", "chcpu --enable 34", {f"{CPU}/online": "0-33"}),
    ("cores", "failure", "leave at least", {f"{CPU}/online": "2,34"}),
    ("isolcpus", "failure", "isolcpus=managed_irq,domain,2,9,34", {f"{CPU}/isolated": "2,9"}),
    ("irqaffinity", "warning", "irqaffinity=0-1,3-33,35",
     {"proc/irq/default_smp_affinity": "4,00000003"}),
    ("irqaffinity", "warning", "smp_affinity_list", {"proc/irq/24/effective_affinity_list": "2"}),
    ("nohz_full", "advice", "nohz_full=2,34", {f"{CPU}/nohz_full": "     (null)"}),
    ("smt", "failure", "chcpu --disable 20 ",
     {f"{CPU}/cpu2/topology/thread_siblings_list": "2,20"}),
    ("smt", "warning", "chcpu --disable 20 ",
     {f"{CPU}/cpu2/topology/thread_siblings_list": "2,20", f"{CPU}/isolated": "2,20,34"}),
    ("smt", "failure", "chcpu --disable 34 ",
     {f"{CPU}/cpu{core}/topology/thread_siblings_list": "2,34" for core in (2, 34)}),
    ("cpusets", "failure", "AllowedCPUs=0-7,34",
     {"sys/fs/cgroup/machine.slice/cpuset.cpus.effective": "0-7"}),
    ("cpusets", "warning", "echo 0-35 > /sys/fs/cgroup/cpuset/machine/cpuset.cpus", {
        "sys/fs/cgroup/machine.slice": None,
        "sys/fs/cgroup/cpuset/machine/cpuset.effective_cpus": "2,34"}),
    ("rt_throttling", "advice", "sched_rt_runtime_us=-1", {RT_RUNTIME: "950000"}),
    ("fair_server", "advice", "for N in 34", {f"{FAIR_SERVER}/cpu34/runtime": "50000000"}),
    ("fair_server", "warning", "mount -t debugfs", {FAIR_SERVER: None}),
    ("cpufreq", "advice", "intel_pstate=passive",
     {f"{CPU}/cpu34/cpufreq/scaling_driver": "intel_pstate"}),
    ("cpufreq", "advice", "amd_pstate=passive",
     {f"{CPU}/cpu2/cpufreq/scaling_driver": "amd-pstate-epp"}),
    ("cpufreq", "advice", "P-states", {f"{CPU}/cpu2/cpufreq": None}),
    ("cpufreq", "advice", "whole frequency domains", {f"{CPU}/cpu2/cpufreq/affected_cpus": "2 3"}),
    ("cpufreq", "warning", "-g performance", {f"{CPU}/cpu2/cpufreq/scaling_governor": "powersave"}),
    ("cpufreq", "failure", "-g performance", {f"{CPU}/cpu2/cpufreq/scaling_governor": "powersave",
                                              f"{CPU}/cpu2/cpufreq/scaling_min_freq": "800000"}),
    ("idle_states", "advice", "idle-set -E", {f"{CPU}/cpu2/cpuidle/state2/disable": "1"}),
    ("idle_states", "advice", "C-states", {f"{CPU}/cpu34/cpuidle": None}),
    ("idle_states", "advice", "remove idle=poll",
     {f"{CPU}/cpu34/cpuidle": None, "proc/cmdline": "idle=poll"}),
    ("cpufreq", "failure", "-u 3600000", {f"{CPU}/cpu34/cpufreq/scaling_max_freq": "2400000"}),
    ("cpufreq", "failure", "firmware", {
        f"{CPU}/cpu2/cpufreq/{name}": "800000" for name in ("scaling_max_freq", "bios_limit")}),
    ("module", "failure", "mokutil --import", {
        **LOCKED_DOWN, "sys/module/slotshift": None,
        "lib/modules/6.12.9-rt-amd64/modules.dep": "updates/dkms/slotshift.ko:"}),
    ("halt_polling", "advice", "modprobe", {"sys/module/kvm": None}),
    ("cpusets", "warning", "/sys/fs/cgroup mounted",
     {"sys/fs/cgroup/machine.slice": None, "sys/fs/cgroup/.folder": ""}),
    ("halt_polling", "advice", "halt_poll_ns=0",
     {"sys/module/kvm/parameters/halt_poll_ns": "200000"}),
    ("clocksource", "warning", "dmesg", {f"{CLOCK}/current_clocksource": "hpet"}),
    ("clocksource", "warning", "echo tsc >", {
        f"{CLOCK}/current_clocksource": "hpet", f"{CLOCK}/available_clocksource": "tsc hpet "}),
    ("clocksource", "warning", "remove clocksource=hpet", {
        f"{CLOCK}/current_clocksource": "hpet", "proc/cmdline": "clocksource=hpet"}),
    ("irqbalance", "warning", "IRQBALANCE_BANNED_CPULIST=2,34 ",
     {**IRQBALANCE, "proc/812/environ": "IRQBALANCE_BANNED_CPULIST=2\0"}),
    ("irqbalance", "warning", "no IRQBALANCE_BANNED_CPUS", {
        **IRQBALANCE,
        "proc/812/environ": "IRQBALANCE_BANNED_CPULIST=2,34\0IRQBALANCE_BANNED_CPUS=4\0"}),
    ("timer_migration", "advice", "timer_migration=0", {"proc/sys/kernel/timer_migration": "1"}),
    ("split_lock", "warning", "split_lock_mitigate=0", {SPLIT_LOCK: "1"}),
    ("split_lock", "warning", "add split_lock_detect=off", {SPLIT_LOCK: None}),
    ("kvm_intel", "warning", "kvm_intel.enable_apicv=0",
     {"sys/module/kvm_intel/parameters/preemption_timer": "N",
      "sys/module/kvm_intel/parameters/enable_apicv": "Y"}),
    ("avic", "warning", "options kvm_amd avic=0", {AVIC: "Y"}),
    ("avic", "warning", "with kvm_amd.avic=0", {AVIC: "1", "proc/cmdline": "kvm_amd.avic=1"}),
    ("ksm", "warning", "echo 2 >", {f"{KSM}/run": "1"}),
    ("ksm", "warning", "echo 2 >", {f"{KSM}/pages_shared": "17"}),
    ("packet_path", "warning", "eth0/threaded", {f"{CARD}/threaded": "1"}),
    ("packet_path", "warning", "rx-1/rps_cpus", {f"{CARD}/queues/rx-1/rps_cpus": "4,00000000"}),
    *(("cpufreq", verdict, "amd_pstate=disable", {
        "proc/cpuinfo": "flags\t: fpu", f"{CPU}/cpu2/cpufreq/scaling_driver": driver,
        f"{CPU}/cpu2/cpufreq/scaling_governor": governor})
      for verdict, driver, governor in (("advice", "amd-pstate-epp", "performance"),
                                        ("warning", "amd-pstate", "slotshift"))),
    ("cpufreq", "advice", "P-states", {
        "proc/cpuinfo": "flags\t: fpu", "proc/cmdline": "amd_pstate=disable",
        f"{CPU}/cpu2/cpufreq": None}),
])
def test_each_fault_is_found_alone_and_comes_with_its_fix(tmp_path, check, verdict, fix, changes):
    done = doctor(make_host(tmp_path, changes), "--cores", "2,34", "--json")
    found = complaints(done)
    assert {name: each["verdict"] for name, each in found.items()} == {check: verdict}
    assert fix in found[check]["fix"]
    assert done.returncode == (verdict == "failure")


@pytest.mark.parametrize("changes", [
    IRQBALANCE, {**IRQBALANCE, "proc/812/environ": "IRQBALANCE_BANNED_CPUS=4,00000004\0"},
    ARM64, {KSM: None, "sys/kernel/mm/swap/x": ""},
    {"sys/class/net/wg0/threaded": "1"}, {"sys/module/kvm_amd": None},
    {SPLIT_LOCK: "1", "proc/cpuinfo": "flags\t: fpu"},
    {SPLIT_LOCK: "1", "proc/cmdline": "split_lock_detect=off"},
    {f"{CPU}/cpu2/cpufreq/scaling_driver": "amd-pstate"}], ids=str)
def test_what_does_no_harm_passes(tmp_path, changes):
    assert complaints(doctor(make_host(tmp_path, changes), "--json")) == {}


def test_an_arm64_host_gets_no_advice_for_x86(tmp_path):
    printed = doctor(make_host(tmp_path, {
        **ARM64, "dev/kvm": None, "sys/module/kvm": None, f"{CPU}/cpu2/cpufreq": None,
        "proc/sys/kernel/osrelease": "6.12.9+deb13-arm64",
        f"{CLOCK}/current_clocksource": "jiffies"})).stdout
    assert "EL2" in printed and "cppc_cpufreq" in printed and "arch_sys_counter" in printed
    assert re.findall(r"(?i)intel|amd|\btsc|VT-x|P-state|avic|split.lock", printed) == []


@pytest.mark.parametrize("release, root, fix", [
    ("6.1.0-9-amd64", "ext4", "apt install linux-image-rt-amd64 linux-headers-rt-amd64,"),
    ("6.12.9+deb13-arm64", "ext4", "apt install linux-image-rt-arm64 linux-headers-rt-arm64,"),
    ("6.1.0-9-amd64", "zfs", "has no ZFS"), ("6.8.12-4-pve", "ext4", "Proxmox has no"),
    ("6.6.51+rpt-rpi-v8", "ext4", "not Debian's kernel")])
def test_no_kernel_is_advised_that_the_host_cannot_boot(tmp_path, release, root, fix):
    found = complaints(doctor(make_host(tmp_path, {
        "sys/kernel/realtime": None, f"{CPU}/nohz_full": None, "proc/sys/kernel/osrelease": release,
        "proc/mounts": f"disk / {root} rw 0 0\ntank /tank zfs rw 0 0"}), "--json"))
    for check in ("preempt_rt", "nohz_full"):
        assert fix in found[check]["fix"]
        assert ("linux-image" in found[check]["fix"]) == ("linux-image" in fix)


def test_proxmox_has_its_own_headers(tmp_path):
    host = make_host(tmp_path, {"sys/module/slotshift": None,
                                "proc/sys/kernel/osrelease": "6.8.12-4-pve"})
    assert "proxmox-headers-6.8.12-4-pve" in complaints(doctor(host, "--json"))["module"]["fix"]


def test_rt_group_scheduling_matters_only_under_throttling(tmp_path):
    grouped = {"boot/config-6.12.9-rt-amd64": "CONFIG_RT_GROUP_SCHED=y"}
    assert complaints(doctor(make_host(tmp_path, grouped), "--json")) == {}
    throttled = make_host(tmp_path, {**grouped, RT_RUNTIME: "950000"})
    assert set(complaints(doctor(throttled, "--json"))) == {"rt_throttling", "rt_group_sched"}


def test_an_older_kernel_has_no_fair_server_to_check(tmp_path):
    host = make_host(tmp_path, {FAIR_SERVER: None, "proc/sys/kernel/osrelease": "6.1.0-9-rt-amd64"})
    assert complaints(doctor(host, "--json")) == {}


@pytest.mark.parametrize("limit, verdict", [
    ("50", "ok"), ("n/a", "ok"), ("0", "warning"), ("200", "warning")])
def test_deep_idle_states_need_the_limit_that_the_deadline_engine_sets(tmp_path, limit, verdict):
    make_host(tmp_path, {f"{CPU}/cpu2/power/pm_qos_resume_latency_us": limit})
    node = pb.GetCapacityResponse(engine=dict(name="deadline", margin_us=100), cores=[dict(core=2)])
    with stand_in(tmp_path / "agent.sock", lambda *_: node) as agent:
        done = doctor(tmp_path, "--json", "--agent", agent.address)
    assert {each["check"]: each["verdict"]
            for each in json.loads(done.stdout)["checks"]}["idle_states"] == verdict


@pytest.mark.parametrize("rating", [
    {f"{CPU}/cpu0/cpufreq/base_frequency": "2400000"},
    {f"{CPU}/cpu0/acpi_cppc/nominal_freq": "2400"},
    {"proc/cpuinfo": "model name : Intel(R) Xeon(R) CPU E5-2680 v4 @ 2.40GHz"},
    {f"{CPU}/cpu2/cpufreq/scaling_available_frequencies": "2401000 2400000 1200000 "}])
def test_a_cap_matters_only_below_the_speed_without_turbo(tmp_path, rating):
    for khz, found in (("2400000", []), ("2300000", ["capped at 2300 of 2400 MHz"])):
        host = make_host(tmp_path, {**rating, f"{CPU}/cpu2/cpufreq/scaling_max_freq": khz})
        said = [each["found"] for each in complaints(doctor(host, "--json")).values()]
        assert len(said) == len(found) and all(part in said[0] for part in found)


def doctor_without_privilege(root):
    """Root without its capabilities is held to the files' modes, like any user."""
    done = subprocess.run(
        ["setpriv", "--bounding-set=-all", "--inh-caps=-all", paths.SLOTCTL, "doctor", "--json",
         "--root", root, "--cores", "2,34", "--agent", f"unix:{root}/run/agent.sock"],
        capture_output=True, text=True)
    return {each["check"]: each for each in json.loads(done.stdout)["checks"]}


@pytest.mark.parametrize("check, closed", [
    ("preempt_rt", "sys/kernel/realtime"), ("module", "sys/module"), ("kvm", "dev"),
    ("hook", "etc/libvirt"), ("cores", f"{CPU}/online"), ("isolcpus", f"{CPU}/isolated"),
    ("irqaffinity", "proc/irq"), ("irqaffinity", "proc/irq/24"),
    ("irqaffinity", "proc/irq/default_smp_affinity"), ("nohz_full", f"{CPU}/nohz_full"),
    ("smt", f"{CPU}/cpu34/topology"), ("cpusets", "sys/fs/cgroup/machine.slice"),
    ("rt_throttling", RT_RUNTIME), ("rt_group_sched", RT_RUNTIME),
    ("fair_server", "sys/kernel/debug"), ("fair_server", f"{FAIR_SERVER}/cpu34/runtime"),
    ("cpufreq", f"{CPU}/cpu34/cpufreq/scaling_max_freq"),
    ("idle_states", f"{CPU}/cpu2/cpuidle/state2/latency"),
    ("halt_polling", "sys/module/kvm/parameters/halt_poll_ns"), ("irqbalance", "proc/812/environ"),
    ("clocksource", CLOCK), ("timer_migration", "proc/sys/kernel/timer_migration"),
    ("split_lock", SPLIT_LOCK), ("avic", AVIC), ("ksm", f"{KSM}/run"),
    ("packet_path", f"{CARD}/queues")])
def test_what_cannot_be_read_is_never_ok(tmp_path, check, closed):
    (make_host(tmp_path, IRQBALANCE) / closed).chmod(0)
    found = doctor_without_privilege(tmp_path)[check]
    assert (found["verdict"], found["fix"]) == ("warning", "run this as root")
    assert f"cannot read /{closed}" in found["found"] and "unknown whether" in found["found"]


def test_a_host_that_shows_nothing_passes_no_check(tmp_path):
    (tmp_path / "sys").mkdir()
    assert [check for check, each in doctor_without_privilege(tmp_path).items()
            if each["verdict"] == "ok"] == []


def test_lockdown_is_named_with_what_it_costs(tmp_path):
    (make_host(tmp_path, LOCKED_DOWN) / f"{FAIR_SERVER}/cpu2/runtime").chmod(0)
    found = doctor_without_privilege(tmp_path)["fair_server"]
    assert found["verdict"] == "warning" and "Secure Boot" in found["fix"]
    assert "cap of 90%" in found["found"]
    assert all(part in found["found"] for part in ("50 ms", "lockdown", "deadline engine"))


def test_an_agent_that_may_not_be_called_is_not_reported_as_down(tmp_path):
    (make_host(tmp_path, {}) / "run").mkdir(mode=0)
    assert doctor_without_privilege(tmp_path)["agent"]["fix"] == "run this as root"


def test_people_get_each_fix_under_its_finding(tmp_path):
    (make_host(tmp_path, {}) / HOOK).chmod(0o644)
    lines = doctor(tmp_path).stdout.splitlines()
    at = next(number for number, line in enumerate(lines) if "not executable" in line)
    assert lines[at].split()[:2] == ["failure", "hook"]
    assert lines[at + 1].strip().startswith(f"fix: chmod +x /{HOOK}")


def test_a_host_that_names_no_cores_is_asked_for_them(tmp_path):
    done = doctor(make_host(tmp_path, {f"{CPU}/isolated": ""}), "--json")
    assert "--cores" in complaints(done)["cores"]["fix"]


@pytest.mark.parametrize("flags", [["--cores", "two"], ["--cores", " "], ["--measure", "1s"]])
def test_bad_usage_names_the_flag(tmp_path, flags):
    done = doctor(make_host(tmp_path, {}), *flags)
    assert done.returncode == 2 and flags[0] in done.stderr
