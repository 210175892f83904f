"""`slotctl compare` on the lab's counters, with KVM guests. The steps are in compare_trial.py."""

import os
from pathlib import Path

import pytest

from support import lab

pytestmark = [pytest.mark.slow, pytest.mark.lab]
# By the power model. The package holds the housekeeping core too.
ASLEEP_MW, FULL_SPEED_MW = 1150, 2150


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    # Every window of 5 s uses more than the counter's whole range.
    return lab.run_python(Path(__file__).with_name("compare_trial.py"),
                          tmp_path_factory.mktemp("lab"), exact=True,
                          hardware=["invariant=1", "energy_range_uj=11000000"]).json("results.json")


def test_the_watts_are_the_counters_across_its_wraps(results):
    settings = {setting["name"]: setting for setting in results["compared"]["settings"]}
    assert list(settings) == ["stock", "bss", "dpm", "dvfs", "combined"]
    power = {name: setting["power_mw"]["mean"] for name, setting in settings.items()}
    assert FULL_SPEED_MW + ASLEEP_MW <= power["bss"] <= 2 * FULL_SPEED_MW
    for name in "stock", "combined":
        assert 2 * ASLEEP_MW <= power[name] < power["bss"] - 800
        assert all(window["asleep_ppm"] > 800_000 for window in settings[name]["rounds"])
    for window in settings["stock"]["rounds"]:
        assert (window["governor"], window["vms"]) == ("schedutil", ["drive", "relay"])
        assert window["busy_ppm"] > 0 and "broken_promises" not in window
    assert not results["compared"]["warnings"]


def test_stock_linux_is_ordinary_threads_on_the_same_core_and_needs_the_flag(results):
    assert results["under_stock"] == [[os.SCHED_OTHER, [1]]] * 2
    stock, = results["unasked"]["left_out"]
    assert "promises to 2 vCPUs" in stock["reason"]


@pytest.mark.parametrize("ending", ["completed", "SIGINT", "SIGKILL", "kill_agent", "stop_agent"])
def test_everything_is_put_back_however_it_ends(results, ending):
    assert results["at_first"]["threads"] == [[os.SCHED_FIFO, [1]]] * 2
    assert results[ending] == results["at_first"]


def test_a_vm_can_start_meanwhile_and_promises_hold_afterwards(results):
    assert results["refusal_meanwhile"] is None
    assert not results["broken_afterwards"]
