"""`slotctl doctor` on a well set-up host's files, with one thing wrong at a time."""

import json

import pytest
from support.agent import pb
from support.slotctl import slotctl
from support.stand_in import stand_in

CPU = "sys/devices/system/cpu"
RT_RUNTIME = "proc/sys/kernel/sched_rt_runtime_us"
FAIR_SERVER = "sys/kernel/debug/sched/fair_server"
HOOK = "etc/libvirt/hooks/qemu.d/slotshift"
GOOD_HOST = {
    "sys/kernel/realtime": "1",
    "proc/sys/kernel/osrelease": "6.12.9-rt-amd64",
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
    "proc/irq/2/smp_affinity_list": "0-35",
    "sys/fs/cgroup/machine.slice/cpuset.cpus.effective": "0-35",
    **{name: value for core in (2, 34) for name, value in {
        f"{FAIR_SERVER}/cpu{core}/runtime": "0",
        f"{CPU}/cpu{core}/topology/thread_siblings_list": str(core),
        f"{CPU}/cpu{core}/cpufreq/scaling_driver": "intel_cpufreq",
        f"{CPU}/cpu{core}/cpufreq/scaling_governor": "performance",
        f"{CPU}/cpu{core}/cpufreq/affected_cpus": str(core),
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
        "idle_states", "halt_polling"}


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
    ("isolcpus", "warning", "isolcpus=managed_irq,domain,2,9,34", {f"{CPU}/isolated": "2,9"}),
    ("irqaffinity", "warning", "irqaffinity=0-1,3-33,35",
     {"proc/irq/default_smp_affinity": "4,00000003"}),
    ("irqaffinity", "warning", "smp_affinity_list", {"proc/irq/24/effective_affinity_list": "2"}),
    ("nohz_full", "advice", "nohz_full=2,34", {f"{CPU}/nohz_full": "     (null)"}),
    ("smt", "warning", "chcpu --disable 20 ",
     {f"{CPU}/cpu2/topology/thread_siblings_list": "2,20"}),
    ("smt", "warning", "chcpu --disable 34 ",
     {f"{CPU}/cpu{core}/topology/thread_siblings_list": "2,34" for core in (2, 34)}),
    ("cpusets", "failure", "AllowedCPUs=0-35",
     {"sys/fs/cgroup/machine.slice/cpuset.cpus.effective": "0-7"}),
    ("cpusets", "warning", "AllowedCPUs", {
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
    ("idle_states", "advice", "idle-set -E", {f"{CPU}/cpu2/cpuidle/state2/disable": "1"}),
    ("idle_states", "advice", "idle=poll", {f"{CPU}/cpu34/cpuidle": None}),
    ("halt_polling", "advice", "halt_poll_ns=0",
     {"sys/module/kvm/parameters/halt_poll_ns": "200000"}),
])
def test_each_fault_is_found_alone_and_comes_with_its_fix(tmp_path, check, verdict, fix, changes):
    done = doctor(make_host(tmp_path, changes), "--cores", "2,34", "--json")
    found = complaints(done)
    assert {name: each["verdict"] for name, each in found.items()} == {check: verdict}
    assert fix in found[check]["fix"]
    assert done.returncode == (verdict == "failure")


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
