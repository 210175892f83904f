"""On default settings, what a core admits is kept however crowded it is, at any speed.

Each node is booted once, in virtual time, and runs crowded_trial.py.
"""

from pathlib import Path

import pytest

from deploy.lab.trial import mix
from deploy.lab.trial.verdict import TOLERANCE, broken
from support import lab

pytestmark = pytest.mark.lab
slow = pytest.mark.slow


def run_trial(out, *parts, **options):
    return lab.run_python(Path(__file__).with_name("crowded_trial.py"), out, *parts, exact=True,
                          **options).json("results.json")


@pytest.fixture(scope="module", params=[
    pytest.param({}, id="6.12"),
    pytest.param({"kernel": "6.1"}, id="6.1", marks=slow),
    pytest.param({"instruction_ns": 1}, id="1ns", marks=slow),
    pytest.param({"instruction_ns": 4}, id="4ns", marks=slow),
    pytest.param(lab.AS_THE_GUIDE_SAYS, id="guide", marks=slow),
    pytest.param(lab.ARM64, id="arm64", marks=slow),
])
def trial(request, tmp_path_factory):
    return {**request.param, **run_trial(tmp_path_factory.mktemp("crowded"), "switches", "job",
                                         "timers", **request.param)}


def among(promises, reports):
    return [promise for promise in promises if promise.domain in reports]


def test_a_vm_that_vms_of_1_ms_keep_preempting_gets_its_share(trial):
    admitted = among(mix.QUICK, trial["switches"])
    # All but one fit, unless their shares and a switch each in every 500 us are beyond the cap.
    switch_ppm = trial["status"]["cores"][0]["costs"]["switch_ns"] * 1000 // 500
    needed_ppm = sum(promise.utilization_ppm + switch_ppm for promise in mix.QUICK[1:])
    fewest = len(mix.QUICK) - 1 if needed_ppm <= 950_000 else 3
    assert mix.QUICK[-1] in admitted and len(admitted) >= fewest
    assert broken(admitted, trial["switches"]) == []


def test_the_status_shows_what_the_core_was_measured_to_cost(trial):
    costs = trial["status"]["cores"][0]["costs"]
    assert 0 < costs["timer_ns"] < costs["switch_ns"] and costs["wakeup_ns"] > 0


def test_the_longest_job_that_is_accepted_gets_its_time_and_takes_nobody_elses(trial):
    job = trial["job"]
    assert job["wcet_ms"] >= job["window_ms"] / 3
    got_ms = job["reports"]["solver"]["work_ppm"] / 1e6 * job["window_ms"]
    assert got_ms >= job["wcet_ms"] * (1 - TOLERANCE)
    assert broken(mix.PREEMPTING, job["reports"]) == []


def test_idle_guests_pay_for_their_own_timers(trial):
    """All their timers may fall in one period, which holds half as many at half the speed."""
    for reports in trial["timers"]:
        assert len(among(mix.IDLE, reports)) >= 12 * 2 / max(2, trial.get("instruction_ns", 2))
        assert broken(mix.QUICK[:1], reports) == []


def test_what_is_offered_in_place_of_a_refusal_for_costs_is_admitted(tmp_path):
    offers = run_trial(tmp_path, "offers")["offers"]
    assert "measured cost" in offers["refusal"]["message"]
    assert all("vm" in answer for answer in offers["retries"]), offers


def test_the_report_of_a_broken_promise_agrees_with_the_witness(tmp_path):
    theft = run_trial(tmp_path, "theft")["theft"]
    for promise in mix.ROBBED:
        report, delivery = theft["reports"][promise.domain], theft["deliveries"][promise.domain]
        assert promise.faults(report)
        assert max(delivery["losses"], key=lambda loss: loss["lost_us"])["cause"] == "thread"
        assert any(f'"{promise.domain}"' in problem for problem in theft["problems"])
        due_us = theft["spun_ms"] * promise.utilization_ppm / 1000
        told = 1 - sum(loss["lost_us"] for loss in delivery["losses"]) / due_us
        assert told == pytest.approx(report["work_ppm"] / promise.utilization_ppm, abs=0.02)
        assert (delivery["late_dispatches"] > 0) == (report["longest_gap_us"] > promise.latency_us)
