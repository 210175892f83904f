"""Promises hold while a core is drained, and while the slots are brought back into phase."""

from pathlib import Path

import pytest

from deploy.lab.trial import mix
from deploy.lab.trial.verdict import broken
from deploy.lab.trial.window import WINDOW_MS
from support import lab

pytestmark = [pytest.mark.lab, pytest.mark.slow]

CYCLE_NS = 5_040_000_000


def run_trial(folders, part, **options):
    return lab.run_python(Path(__file__).with_name("maintenance_trial.py"), folders.mktemp(part),
                          part, exact=True, **options).json("results.json")


@pytest.fixture(scope="module")
def two_cores(tmp_path_factory):
    return run_trial(tmp_path_factory, "drain", cpus=3)


@pytest.fixture(scope="module")
def stepped(tmp_path_factory):
    return run_trial(tmp_path_factory, "clock", agent_flag="--align-to-tai=on")


def test_witnesses_keep_their_promises_while_their_core_is_drained(two_cores):
    drain = two_cores["drain"]
    assert (drain["status"], drain["cpus"]) == (0, [[[1]] * 3, [[2]] * 3])
    assert all(0 < move_ms < WINDOW_MS for move_ms in drain["moves_ms"])
    assert broken(mix.DRAINED, drain["reports"]) == []


def test_failover_counts_the_measured_costs_as_admitting_does(two_cores):
    told = [vm["told"] for vm in two_cores["failover"]]
    assert told == [vm["admitted"] for vm in two_cores["failover"]]
    assert 3 < sum(told) < len(told)


@pytest.mark.parametrize("way, error_ms", [("forward", 6), ("back", -4)])
def test_witnesses_keep_their_promises_while_the_slots_are_brought_back(stepped, way, error_ms):
    first, meanwhile, last = stepped[way]["looks"]
    assert first["error_ns"] / 1e6 == pytest.approx(error_ms, abs=0.3)
    assert 0 < meanwhile["error_ns"] / first["error_ns"] < 0.9
    assert first["problems"] and meanwhile["problems"]
    assert broken(mix.SLEWED, stepped[way]["reports"]) == []
    assert last == {"error_ns": 0, "problems": []}
    assert abs((stepped[way]["origin_ns"] + CYCLE_NS // 2) % CYCLE_NS - CYCLE_NS // 2) < 300_000
