"""Reservations with a deadline for each event, under the `sim` engine."""

import random
import time

import grpc
import pytest

from support import wait
from support.agent import Agent, periodic, table
from support.qemu import Qemu


def by_events(budget_us=200, period_us=800, deadline_us=1000, **fields):
    return dict(budget_us=budget_us, period_us=period_us, deadline_us=deadline_us, **fields)


@pytest.fixture
def agent():
    with Agent(cores="1-2") as running:
        yield running


def test_three_loops_share_a_core_and_outlast_a_restart(agent):
    before = [agent.admit(name, by_events(core=1)).vcpus[0] for name in "abc"]
    assert all(250_000 < vcpu.reserved_ppm < 300_000 for vcpu in before)
    assert all(vcpu.longest_wait_us <= 1000 for vcpu in before)
    assert agent.reserve("d", by_events(core=1)).HasField("refusal")
    agent.restart()
    for name, old in zip("abc", before):
        (vcpu,) = agent.vms()[name].vcpus
        assert (vcpu.request, vcpu.budget_ns, vcpu.problem) == (old.request, old.budget_ns, "")
    assert agent.reserve("d", by_events(core=1)).HasField("refusal")


@pytest.mark.parametrize("period_us", [250, 208])
def test_a_short_cycle_costs_its_work_and_its_switching(agent, period_us):
    (vcpu,) = agent.admit("a", by_events(50, period_us, period_us)).vcpus
    assert 50 / period_us < vcpu.reserved_ppm / 1e6 < (50 + 2 * 17) / period_us


def test_a_vm_changes_between_a_share_and_a_deadline_and_leaks_nothing(agent):
    for asked in by_events(), periodic(200_000), by_events(100, 2000, 500), by_events():
        (vcpu,) = agent.admit("a", {**asked, "core": 1}).vcpus
        assert vcpu.request.deadline_us == asked.get("deadline_us", 0)
        assert agent.reserved_ppm()[1] == pytest.approx(vcpu.reserved_ppm, abs=200)
    agent.call("Release", name="a")
    assert not any(agent.reserved_ppm().values())


def test_a_burst_of_events_must_fit_a_neighbours_period_and_a_tables_window(agent):
    agent.admit("quick", periodic(100_000, 1000, core=1))
    agent.load_table(2, table(20, ("t", 0, 2, 2)))
    for core in 1, 2:
        assert agent.reserve("a", by_events(core=core)).HasField("refusal")
    agent.call("Release", name="quick")
    agent.admit("a", by_events(core=1))
    assert agent.reserve("quick", periodic(100_000, 1000, core=1)).HasField("refusal")
    agent.admit("slow", periodic(300_000, 40_000, core=1))


def test_a_vcpu_that_is_moved_to_make_room_keeps_its_deadline(agent):
    before = {name: agent.admit(name, by_events()).vcpus[0] for name in "ab"}
    assert before["a"].core != before["b"].core
    (large,) = agent.admit("large", periodic(900_000, 100_000)).vcpus
    for name, old in before.items():
        (vcpu,) = agent.vms()[name].vcpus
        assert vcpu.core != large.core
        assert (vcpu.request, vcpu.budget_ns) == (old.request, old.budget_ns)


def test_one_that_runs_is_moved_only_if_its_deadline_has_room_for_the_way(agent):
    def longest_wait_us():
        return agent.vms()["a"].vcpus[0].longest_wait_us

    with Qemu("a") as qemu:
        (before,) = agent.admit("a", by_events()).vcpus
        agent.bind("a", qemu.vcpu_threads())
        time.sleep(0.01)
        large = periodic(900_000, 100_000, core=before.core)
        assert [move.vm for move in agent.reserve("large", large).moves] == ["a"]
        wait.until(lambda: longest_wait_us() == before.longest_wait_us, longest_wait_us)
        agent.admit("b", by_events())
        assert agent.restart().vms()["a"].vcpus[0].longest_wait_us == before.longest_wait_us
        agent.call("Release", name="large")
        # Now it could wait too long behind the other.
        assert agent.reserve("large", {**large, "core": 3 - before.core}).HasField("refusal")


def test_whatever_budget_or_deadline_is_offered_is_admitted(agent):
    dice = random.Random(1)
    offered = set()
    for number in range(40):
        period_us = dice.randrange(300, 5000)
        asked = by_events(dice.randrange(20, period_us // 3), period_us, core=1 + number % 2)
        asked["deadline_us"] = asked["budget_us"] + dice.randrange(2000)
        refusal = agent.reserve(f"vm{number}", asked).refusal
        for field in "budget_us", "deadline_us":
            if value := getattr(refusal, f"fitting_{field}"):
                offered.add(field)
                assert "What would fit" in refusal.message
                agent.admit("offer", {**asked, field: value}, dry_run=True)
    assert offered == {"budget_us", "deadline_us"}


@pytest.mark.parametrize("vcpu, cause", [
    (periodic(200_000, deadline_us=1000), "needs a budget and a period"),
    (by_events(deadline_us=100), "longer than its deadline"),
    (by_events(20, 100), "at least 125us"),
    (by_events(deadline_us=4_000_000_000), "at most 10s"),
    (by_events(extra=True), "extra"),
    (by_events(wakeup="WAKEUP_SLOT"), "wakeup"),
])
def test_what_contradicts_a_deadline_is_named(agent, vcpu, cause):
    with pytest.raises(grpc.RpcError) as error:
        agent.reserve("a", vcpu)
    assert error.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert cause in error.value.details()
