"""Guests that halt and wake, end to end: Debian's real-time kernel, and a restless witness.

Each node is booted once, in virtual time, and runs wakeup_trial.py.
"""

from pathlib import Path

import pytest

from deploy.lab.trial import mix
from deploy.lab.trial.verdict import TOLERANCE, broken
from deploy.lab.trial.window import WINDOW_MS
from support import lab

pytestmark = pytest.mark.lab

SLOT_US = 1000
PERIODS_PER_S = 200  # of the Linux guest


@pytest.fixture(scope="module", params=[
    pytest.param({}, id="6.12"),
    pytest.param({"kernel": "6.1"}, id="6.1", marks=pytest.mark.slow),
    pytest.param(lab.ARM64, id="arm64", marks=pytest.mark.slow),
])
def trial(request, tmp_path_factory):
    return lab.run_python(Path(__file__).with_name("wakeup_trial.py"),
                          tmp_path_factory.mktemp("wakeups"), exact=True,
                          **request.param).json("results.json")


def grown(step, figure):
    return step["after"][figure] - step["before"][figure]


def test_the_linux_guest_boots(trial):
    assert "PREEMPT_RT" in trial["booted"]


@pytest.mark.parametrize("step", ["alone", "shared", "busy", "in slots"])
def test_a_linux_guest_never_waits_longer_than_its_latency(trial, step):
    assert trial[step]["cycles"] >= PERIODS_PER_S
    assert trial[step]["max_us"] <= mix.LINUX.latency_us


@pytest.mark.parametrize("step", ["alone", "shared"])
def test_a_linux_guest_wakes_at_once(trial, step):
    assert trial[step]["cycles"] >= trial[step]["cycles_due"] * 0.99
    assert trial[step]["mean_us"] < SLOT_US / 5


def test_with_wakeup_slot_a_guest_waits_for_its_slot(trial):
    in_slots = trial["in slots"]
    assert in_slots["cycles"] < in_slots["cycles_due"] / 2
    assert in_slots["mean_us"] > SLOT_US


@pytest.mark.parametrize("restless", [promise.domain for promise in mix.CROWD])
def test_a_restless_guest_leaves_its_neighbours_their_shares_and_waits(trial, restless):
    assert sum(vcpu["reserved_ppm"] for vm in trial["crowd"]["vms"]
               for vcpu in vm["vcpus"]) == 900_000
    reports = trial[f"{restless} is restless"]
    assert reports[restless]["wakes"] > WINDOW_MS / 2
    assert broken(mix.CROWD, reports) == []


def test_wake_ups_and_their_waits_are_counted(trial):
    alone = trial["alone"]
    # The guest has other timers too, and now and then two of them share a wake-up.
    assert alone["cycles"] * 0.9 <= grown(alone, "wakeups") <= alone["cycles"] * 3
    waits = alone["after"]["waits"]
    assert sum(bucket["count"] for bucket in waits["buckets"]) == alone["after"]["wakeups"]
    assert 0 < waits["total_ns"] and 0 < waits["longest_ns"] <= mix.LINUX.latency_us * 1000


def test_the_waits_show_whether_a_guest_is_served_at_once(trial):
    def mean_wait_us(step):
        total_ns = step["after"]["waits"]["total_ns"] - step["before"]["waits"]["total_ns"]
        return total_ns / 1000 / grown(step, "wakeups")

    assert mean_wait_us(trial["alone"]) < SLOT_US / 5
    assert mean_wait_us(trial["in slots"]) > SLOT_US / 2


def test_time_used_and_exhausted_budgets_tell_a_busy_guest_from_a_light_one(trial):
    alone, busy = trial["alone"], trial["busy"]
    share = mix.LINUX.utilization_ppm / 1e6
    assert 0 < grown(alone, "used_us") < share * 1e6 * (1 - TOLERANCE) < grown(busy, "used_us")
    assert grown(busy, "used_us") <= share * busy["elapsed_us"]
    assert grown(alone, "exhaustions") < PERIODS_PER_S / 4
    assert grown(busy, "exhaustions") >= PERIODS_PER_S


def test_slotctl_shows_the_usage(trial):
    for word in "USED", "WAKE-UPS", "MEAN WAIT", "BUDGET RAN OUT", mix.LINUX.domain:
        assert word in trial["listed"]
