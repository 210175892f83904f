"""Real guests keep their promises at 1 ms, while they are moved, and when they are split.

Each node is booted once, in virtual time, and runs packing_trial.py.
"""

from pathlib import Path

import pytest

from deploy.lab.trial import mix
from deploy.lab.trial.verdict import broken
from support import lab

pytestmark = pytest.mark.lab


# All of mix.QUICK leaves no room for its switches.
FITTING = mix.QUICK[:3] + mix.QUICK[4:]


@pytest.fixture(scope="module", params=["6.12", pytest.param("6.1", marks=pytest.mark.slow)])
def trial(request, tmp_path_factory):
    result = lab.run_python(Path(__file__).with_name("packing_trial.py"),
                            tmp_path_factory.mktemp("packing"), *(each.domain for each in FITTING),
                            exact=True, cpus=3, kernel=request.param)
    return result.json("results.json")


def test_vms_of_1_ms_and_of_100_ms_keep_their_promises_on_one_core(trial):
    assert broken(FITTING, trial["1 ms"]) == []


def test_a_vm_of_1_ms_gets_the_cost_of_waking_its_core_back_beside_halted_ones(trial):
    alone, promise = trial["beside halted ones"], mix.QUICK[0]
    assert broken([promise], alone["reports"]) == []
    assert alone["reports"][promise.domain]["work_ppm"] >= 0.99 * promise.utilization_ppm
    # It does wait for QEMU whenever it uses its serial port.
    assert {loss["cause"] for loss in alone["delivery"]["losses"] if loss["lost_us"]} <= {"blocked"}


def test_a_vm_of_1_ms_keeps_its_promise_while_it_is_moved(trial):
    move = trial["move"]
    assert [each["vm"] for each in move["moves"]] == [mix.QUICK[0].domain]
    assert move["cpus"] == [[1], [2]]
    assert broken(mix.QUICK[:1], move["reports"]) == []
    before, after = move["delivery"]
    assert [after[count] - before[count] for count in ("lost_slots", "missed_jobs")] == [0, 0]


def test_three_vms_of_58_percent_run_on_two_cores(trial):
    assert ["second_core" in vcpu for vcpu in trial["layout"].values()] == [False, False, True]
    assert all(report["work_ppm"] > 0 for report in trial["together"].values())


def test_a_split_vm_and_its_neighbours_keep_their_promises(trial):
    *whole, split = mix.LARGE
    assert broken([split], trial["split"]) == []
    for promise in whole:
        assert broken([promise], trial[promise.domain]) == []


def test_a_new_agent_finds_a_split_vm_as_it_was(trial):
    before, after = trial["layout"][mix.LARGE[-1].domain], trial["restarted"]["vcpu"]
    for field in "core", "second_core", "second_budget_ns", "start_slot", "thread_id":
        assert after[field] == before[field]
    assert trial["restarted"]["status"]["problems"] == []
