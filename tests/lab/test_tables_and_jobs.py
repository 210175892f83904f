"""A table VM and an aperiodic VM on two managed cores, as their guests see it. The node runs
two_core_trial.py in virtual time."""

from pathlib import Path

import pytest

from deploy.lab.trial.verdict import TOLERANCE, Promise
from support import lab

pytestmark = pytest.mark.lab

CYCLE_US = 20_000
# The table's entries for the VM: release, deadline and WCET.
WINDOWS_US = [(2000, 5000, 2000), (12_000, 13_000, 1000)]
# How long a vCPU may run on after its slot: the agent's default margin.
MARGIN_US = 100


@pytest.fixture(scope="module", params=[
    pytest.param({"kernel": "6.12"}, id="6.12"),
    pytest.param({"kernel": "6.1"}, id="6.1", marks=pytest.mark.slow),
])
def trial(request, tmp_path_factory):
    result = lab.run_python(Path(__file__).with_name("two_core_trial.py"),
                            tmp_path_factory.mktemp("two-cores"), exact=True, cpus=3,
                            **request.param)
    return result.json("results.json")


def test_a_table_vm_runs_only_within_its_windows_and_gets_each_wcet(trial):
    runs = trial["table"]["runs_us"]
    inside = []
    for origin in range(0, 10 * CYCLE_US, CYCLE_US):
        for release, deadline, wcet in WINDOWS_US:
            its_runs = [(start, end, work) for start, end, work in runs
                        if origin + release <= start and end <= origin + deadline + MARGIN_US]
            assert sum(work for _, _, work in its_runs) == pytest.approx(wcet, rel=TOLERANCE)
            inside += its_runs
    assert len(inside) == trial["table"]["run_count"]


def test_a_job_refused_at_home_runs_on_the_other_core_before_its_deadline(trial):
    home, job = trial["job"]["home"], trial["job"]["answer"]["job"]
    assert trial["nowhere"]["after"]["cores"]["sporadic"] == home
    assert job["core"] == 3 - home
    assert trial["job"]["allowed_cpus"] == [job["core"]]

    # The window is the job's: from its release to its guaranteed finish.
    report = trial["job"]["reports"]["sporadic"]
    assert report["window_ms"] <= 100
    assert report["work_ppm"] / 1e6 * report["window_ms"] >= 40 * (1 - TOLERANCE)


def test_the_other_cores_vm_keeps_its_promise_beside_the_job(trial):
    report = trial["job"]["reports"]["rival"]
    # It has 2 of every 4 slots, and the job's window may cut a period at each end.
    owed_ms = 2 * ((report["window_ms"] - 3) // 4)
    assert Promise("rival", owed_ms * 1_000_000 // report["window_ms"], 5000).faults(report) == []


def test_a_job_that_fits_nowhere_is_refused_and_changes_nothing(trial):
    nowhere = trial["nowhere"]
    assert nowhere["answer"]["status"] == 1
    assert "job" not in nowhere["answer"] and nowhere["answer"]["refusal"]["message"]
    assert nowhere["after"] == nowhere["before"]
    assert nowhere["after"]["jobs"] == []
