"""The promise, end to end: KVM guests started by virsh share one core and measure themselves.

Each node is booted once, in virtual time, and runs one_core_trial.py.
"""

import collections
from pathlib import Path

import pytest

from deploy.lab.trial import mix
from deploy.lab.trial.verdict import broken
from support import lab

pytestmark = pytest.mark.lab

TOP_MHZ = 2300
SLACK_PPM = 1_000_000 - sum(promise.utilization_ppm for promise in mix.PROMISES)
SLOT_NS = 1_000_000
TICKS_IN_SLOT = 1024
# What a job gets back each time that a waking guest interrupts it.
REFUND_SLOTS = 17 / TICKS_IN_SLOT
THREAD = {"hardware": ["fast=0"]}  # frequency is switched by a thread, not from the timer


def node(name, slow=False, **options):
    return pytest.param(options, id=name, marks=[pytest.mark.slow] * slow)


@pytest.fixture(scope="module", params=[
    node("6.12", kernel="6.12"),
    node("6.1-thread", kernel="6.1", **THREAD),
    node("6.1", slow=True, kernel="6.1"),
    node("6.12-thread", slow=True, kernel="6.12", **THREAD),
    node("1ns", slow=True, instruction_ns=1),
    node("4ns", slow=True, instruction_ns=4),
    node("guide", slow=True, **lab.AS_THE_GUIDE_SAYS),
    node("arm64", slow=True, **lab.ARM64),
])
def trial(request, tmp_path_factory):
    """A BUG or WARNING in the node's kernel log fails every test of that node."""
    result = lab.run_python(Path(__file__).with_name("one_core_trial.py"),
                            tmp_path_factory.mktemp("one-core"), exact=True,
                            module_param=["log_entries=65536"], **request.param)
    return {**result.json("results.json"), "decisions": result.text("decisions.txt"),
            "fast": "hardware" not in request.param, "arch": request.param.get("arch")}


def skip_if_not_offered(trial, policy):
    if trial["arch"] == "arm64" and policy in ("dvfs", "combined"):
        pytest.skip("the lab's arm64 node has one frequency")


def least_slack_ppm(trial):
    """What the node's measured costs leave: its own share, and a switch to each job and back."""
    costs = trial["churn"]["last"]["engine"]["costs"]
    vcpus = [vm["vcpus"][0] for vm in trial["churn"]["with_visitor"]["vms"]]
    switching = sum(2 * costs["switch_ns"] / (vcpu["period_slots"] * SLOT_NS)
                    for vcpu in vcpus if vcpu.get("period_slots"))
    return SLACK_PPM - costs["host_ppm"] - switching * 1_000_000


def slowed_mhz(trial):
    """Where a thread switches frequency, the jobs have to make up for its time."""
    return 1600 if trial["fast"] else 1700


def test_each_vm_gets_its_share_and_latency_while_all_are_greedy(trial):
    assert broken(mix.PROMISES, trial["greedy"]["reports"]) == []


def test_a_best_effort_vm_gets_the_slack_and_no_more(trial):
    work_ppm = trial["greedy"]["reports"][mix.GREEDY]["work_ppm"]
    assert least_slack_ppm(trial) <= work_ppm <= SLACK_PPM + 10_000


def test_a_halting_vm_never_wakes_later_than_its_latency(trial):
    reports = trial["halting"]["reports"]
    assert reports["relay"]["wakes"] > 50
    assert broken(mix.PROMISES, reports) == []


def test_the_same_check_fails_without_slotshift(trial):
    faults = broken(mix.PROMISES, trial["unmanaged"]["reports"])
    assert any(fault.startswith("drive got") for fault in faults)
    assert any(fault.startswith("relay waited") for fault in faults)


def test_a_vm_that_does_not_fit_is_refused_through_virsh_and_leaves_nothing(trial):
    refused = trial["refused"]
    assert mix.TOO_BIG.domain in refused["reason"] and "would fit" in refused["reason"]
    assert [vm["name"] for vm in refused["vms"]] == ["batch", "drive", "logger", "relay"]


def test_no_job_loses_a_slot_while_vms_start_and_stop(trial):
    churn = trial["churn"]
    first, last = churn["first"]["now_slot"], churn["last"]["now_slot"]
    spans = [dict(field.split("=") for field in line.split())
             for line in trial["decisions"].splitlines()]
    assert int(spans[0]["start"]) <= first and int(spans[-1]["end"]) >= last
    assert [span for span in spans if span["action"] == "late" and int(span["end"]) > first] == []

    vcpus = {vm["name"]: vm["vcpus"][0] for vm in churn["with_visitor"]["vms"]}
    assert mix.VISITOR.domain in vcpus
    for promise in mix.PROMISES:
        vcpu = vcpus[promise.domain]
        period = vcpu["period_slots"]
        granted, turns = collections.Counter(), collections.Counter()
        for span in spans:
            if span["action"] == "run" and promise.domain in span["label"]:
                start, end = (int(span[key]) / TICKS_IN_SLOT for key in ("start_tick", "end_tick"))
                granted[start // period] += end - start
                turns[start // period] += 1
        periods = range(first // period + 1, last // period)
        assert len(periods) > 100
        extra = {n: granted[n] - vcpu["budget_slots"] for n in periods}
        books = churn["books"][f"{promise.domain}/0"]
        # It lacks only what it paid for its own wake-ups in the turns of others.
        lacking_slots = sum(max(0, -extra[n]) for n in periods)
        assert int(lacking_slots * SLOT_NS) <= int(books["fined_ns"]), promise.domain
        # Starting a VM interrupts every core, and the module counts what it pays back for that.
        beyond_slots = sum(max(0, extra[n] - (turns[n] - 1) * REFUND_SLOTS) for n in periods)
        assert beyond_slots * SLOT_NS <= int(books["refunded_ns"]), promise.domain


def test_the_module_finds_no_shortfall_through_churn_and_every_policy(trial):
    """But for the guests' own waits in QEMU, when they use their serial ports."""
    assert any(event["kind"] == "reserved" for event in trial["healthy"])
    assert [event["message"] for event in trial["healthy"]
            if "shortfall" in event and event["shortfall"]["cause"] != "blocked"] == []


def test_extra_takes_the_slots_that_nobody_was_promised(trial):
    reports = trial["extra"]["reports"]
    assert broken([*mix.PROMISES, mix.VISITOR], reports) == []
    assert reports[mix.VISITOR.domain]["work_ppm"] >= least_slack_ppm(trial)


def test_extra_shares_the_slack_with_best_effort_vms(trial):
    reports = trial["extra, contested"]["reports"]
    assert broken([*mix.PROMISES, mix.VISITOR], reports) == []
    spare_ppm = SLACK_PPM - mix.VISITOR.utilization_ppm
    assert reports[mix.GREEDY]["work_ppm"] > spare_ppm / 4


@pytest.mark.parametrize("policy", mix.POLICIES)
def test_work_and_latency_are_kept_under_each_energy_policy(trial, policy):
    skip_if_not_offered(trial, policy)
    steps = [step for step in trial if step.split(",")[0] == policy]
    assert len(steps) >= 3
    for step in steps:
        reports = trial[step]["reports"]
        present = [promise for promise in mix.PROMISES if promise.domain in reports]
        assert broken(present, reports) == [], step


@pytest.mark.parametrize("policy", mix.POLICIES)
def test_no_policy_stretches_jobs_while_best_effort_work_waits(trial, policy):
    skip_if_not_offered(trial, policy)
    greedy = trial[f"{policy}, greedy"]
    assert greedy["running_mhz"] >= TOP_MHZ * 0.99
    assert greedy["reports"][mix.GREEDY]["work_ppm"] >= least_slack_ppm(trial)


@pytest.mark.parametrize("policy", ["dvfs", "combined"])
def test_promises_hold_and_the_core_slows_down_though_raises_take_a_whole_slot(trial, policy):
    skip_if_not_offered(trial, policy)
    step = trial[f"{policy}, slow raises"]
    assert broken(mix.PROMISES, step["reports"]) == []
    assert step["running_mhz"] < TOP_MHZ * 0.9
    core = step["status"]["cores"][0]
    assert core["raise_source"] == "measured" and 1000 <= core["raise_us"] <= 2000


def test_bss_stays_at_full_speed_and_shallow(trial):
    for step in "bss", "bss, halting":
        assert (trial[step]["running_mhz"], trial[step]["asleep_ppm"]) == (TOP_MHZ, 0)


def test_dpm_sleeps_deeply_through_the_slack(trial):
    dpm = trial["dpm"]
    assert dpm["running_mhz"] >= TOP_MHZ * 0.99
    assert dpm["asleep_ppm"] > SLACK_PPM * 0.75
    assert dpm["mean_sleep_us"] > 1500


def test_dvfs_slows_down_and_stays_shallow(trial):
    skip_if_not_offered(trial, "dvfs")
    dvfs = trial["dvfs"]
    assert dvfs["running_mhz"] < slowed_mhz(trial)
    assert dvfs["asleep_ppm"] == 0
    assert (dvfs["fast_switches"] > 0, dvfs["slow_switches"] > 0) == (
        trial["fast"], not trial["fast"])


def test_combined_slows_down_and_sleeps(trial):
    skip_if_not_offered(trial, "combined")
    assert trial["combined"]["running_mhz"] < slowed_mhz(trial)
    light = trial["combined, light"]
    assert light["running_mhz"] < slowed_mhz(trial)
    assert light["asleep_ppm"] > 300_000 and light["mean_sleep_us"] > 1500


def test_the_check_fails_when_the_core_is_forced_too_slow(trial):
    skip_if_not_offered(trial, "dvfs")
    assert trial["too slow"]["running_mhz"] == 1000
    assert any(" got " in fault for fault in broken(mix.PROMISES, trial["too slow"]["reports"]))
