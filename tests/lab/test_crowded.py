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
                          start="module,agent", **options).json("results.json")


@pytest.fixture(scope="module", params=[
    pytest.param({}, id="6.12"),
    pytest.param({"kernel": "6.1"}, id="6.1", marks=slow),
    pytest.param({"instruction_ns": 1}, id="1ns", marks=slow),
    pytest.param({"instruction_ns": 4}, id="4ns", marks=slow),
    pytest.param(lab.AS_THE_GUIDE_SAYS, id="guide", marks=slow),
])
def trial(request, tmp_path_factory):
    return run_trial(tmp_path_factory.mktemp("crowded"), "switches", "job", "timers",
                     **request.param)


def among(promises, reports):
    return [promise for promise in promises if promise.domain in reports]


def test_a_vm_that_vms_of_1_ms_keep_preempting_gets_its_share(trial):
    admitted = among(mix.QUICK, trial["switches"])
    assert mix.QUICK[-1] in admitted and len(admitted) >= 3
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
    for reports in trial["timers"]:
        assert len(among(mix.IDLE, reports)) >= 12
        assert broken(mix.QUICK[:1], reports) == []


def test_the_report_of_a_broken_promise_agrees_with_the_witness(tmp_path):
    theft = run_trial(tmp_path, "theft")["theft"]
    quick, large = mix.ROBBED
    for promise in quick, large:
        report = theft["reports"][promise.domain]
        shortfall = theft["deliveries"][promise.domain]["latest_shortfall"]
        assert promise.faults(report) and shortfall["cause"] == "thread"
        told_ppm = (1 - shortfall["lost_us"] / shortfall["due_us"]) * promise.utilization_ppm
        assert told_ppm == pytest.approx(report["work_ppm"], abs=0.02 * promise.utilization_ppm)
        assert any(f'"{promise.domain}"' in problem for problem in theft["problems"])
    assert theft["deliveries"][quick.domain]["latest_shortfall"]["wait_us"] == pytest.approx(
        theft["reports"][quick.domain]["longest_gap_us"], rel=0.05)
