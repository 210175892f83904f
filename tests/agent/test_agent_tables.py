"""LoadTable, table vCPUs and GetSchedule."""

import time

import pytest

from support import wait
from support.agent import Agent, of_class, pb, periodic, table
from support.qemu import Qemu

PLC = table(20, ("plc", 0, 4, 4), ("relay", 10, 16, 2))


@pytest.fixture
def agent():
    with Agent(cores="1-2") as running:
        yield running


def await_slot(agent, slot):
    wait.until(lambda: agent.call("GetStatus").now_slot >= slot, f"slot {slot}")


def test_a_table_vcpu_gets_its_entries_and_an_absent_vms_stay_reserved(agent):
    loaded = agent.load_table(2, PLC).loaded
    assert loaded.start_slot % 20 == 0 and loaded.reserved_ppm == 300_000
    vcpu, = agent.admit("plc", of_class("table")).vcpus
    assert (vcpu.core, vcpu.reserved_ppm) == (2, 200_000)
    assert agent.reserved_ppm() == {1: 0, 2: 300_000}

    await_slot(agent, loaded.start_slot)
    schedule = agent.call("GetSchedule", core=2, forecast_slots=60)
    assert schedule.table.entries == PLC.entries
    assert schedule.intervals[-1].end_slot % 20 == 0
    assert {(span.vm, span.absent, slot % 20) for span in schedule.forecast
            for slot in range(span.start_slot, span.end_slot)
            if span.action == pb.Span.ACTION_RUN} == {
        *(("plc", False, slot) for slot in range(4)), ("relay", True, 10), ("relay", True, 11)}

    agent.call("Release", name="plc")
    assert agent.reserved_ppm() == {1: 0, 2: 300_000}


def test_a_table_vcpu_without_entries_is_refused(agent):
    agent.load_table(2, PLC)
    for name, limits in (("stranger", {}), ("plc", {"core": 1})):
        refusal = agent.reserve(name, of_class("table", **limits)).refusal
        assert refusal.reason == pb.Refusal.REASON_NOT_IN_TABLE


def test_an_infeasible_table_names_its_window(agent):
    answer = agent.load_table(1, table(8, ("a", 1, 2, 1), ("b", 1, 2, 1), ("c", 0, 8, 1)))
    assert answer.overloaded_window == pb.OverloadedWindow(start_slot=1, end_slot=2, demand_slots=2)
    assert "[1, 2) need 2 slots" in answer.refusal.message
    assert agent.reserved_ppm() == {1: 0, 2: 0}


def test_a_table_may_not_pass_the_cap(agent):
    assert "at most 95%" in agent.load_table(1, table(10, ("a", 0, 10, 10))).refusal.message


def test_periodic_vcpus_get_a_tables_slack_by_a_demand_test(agent):
    agent.load_table(1, PLC)
    # Each needs 1 of the first 5 slots, of which the table takes 4.
    fifth = periodic(200_000, core=1)
    for dry_run in (True, False):
        refusal = agent.reserve("two", fifth, fifth, dry_run=dry_run).refusal
        assert "the table of core 1 leaves no room" in refusal.message
    agent.admit("one", fifth)
    refusal = agent.reserve("more", fifth).refusal
    agent.admit("more", periodic(200_000, refusal.fitting_latency_us, core=1))


def test_vcpus_that_trade_the_one_free_window_do_so_in_turn_or_not_at_all():
    tight, small, large = (dict(budget_us=1000 * budget, period_us=1000 * period)
                           for budget, period in [(1, 5), (3, 20), (8, 20)])
    with Agent() as agent, Qemu("a", vcpus=3) as qemu:
        agent.load_table(1, table(20, ("plc", 0, 4, 4)))
        # Either change alone would overload the window or pass the cap, so they start afresh.
        for vcpus in (large, tight), (tight, large), (tight, small):
            agent.admit("a", *vcpus, of_class("aperiodic"))
        agent.bind("a", qemu.vcpu_threads())
        agent.admit("a", large, tight, of_class("aperiodic"))
        job = agent.call("SubmitJob", vm="a", vcpu=2, wcet_us=200_000_000,
                         deadline_us=1_900_000_000).job

        for dry_run in True, False:
            refusal = agent.reserve("a", tight, large, dry_run=dry_run).refusal
            assert refusal.reason == pb.Refusal.REASON_NEEDS_RESTART
        assert agent.reserved_ppm() == {1: 800_000}
        assert job.id in {span.job_id for span in agent.call("GetSchedule", core=1).forecast}


def test_a_table_is_replaced_only_if_all_that_is_admitted_still_fits(agent):
    agent.load_table(1, PLC)
    agent.admit("plc", of_class("table"))
    agent.admit("periodic", periodic(200_000, core=1))
    for unfit, why in ((table(20, ("relay", 0, 4, 1)), "without entries"),
                       (table(12, ("plc", 0, 4, 1)), "does not divide the cycle of 12"),
                       (table(20, ("plc", 0, 5, 5)), "no longer fit")):
        refusal = agent.load_table(1, unfit).refusal
        assert refusal.reason == pb.Refusal.REASON_CONFLICTS_WITH_ADMITTED
        assert why in refusal.message
    assert agent.call("GetSchedule", core=1).table.entries == PLC.entries

    assert agent.load_table(1, table(40, ("plc", 20, 30, 4))).loaded.start_slot % 40 == 0
    assert agent.vms()["plc"].vcpus[0].reserved_ppm == 100_000


def test_a_dry_run_and_a_repeat_load_nothing_and_an_empty_table_clears(agent):
    assert agent.call("LoadTable", core=1, table=PLC, dry_run=True).loaded.reserved_ppm == 300_000
    assert agent.reserved_ppm()[1] == 0
    assert agent.load_table(1, PLC).loaded.HasField("start_time")
    assert not agent.call("LoadTable", core=1, table=PLC).loaded.HasField("start_time")
    agent.load_table(1, pb.Table())
    core = agent.call("GetCapacity").cores[0]
    assert (core.reserved_ppm, core.cycle_slots) == (0, 5040)


def test_a_cycle_with_few_divisors_is_called_costly(agent):
    agent.load_table(1, table(101, ("a", 0, 50, 1)))
    answer = agent.reserve("c", periodic(10_000, 40_000, core=1))
    assert "cycle of 101 slots" in answer.warnings[0]


def test_a_table_that_leaves_kernel_threads_no_room_is_refused(agent):
    fitting = agent.load_table(2, table(5040, ("b", 1, 179, 178)))
    assert fitting.HasField("loaded") and not fitting.warnings
    refusal = agent.load_table(1, table(5040, ("a", 50, 350, 300))).refusal
    assert "are too full to leave the core's kernel threads 1ms in every 90ms" in refusal.message
    assert "--shorten" in refusal.message
    assert agent.call("GetCapacity").cores[0].reserved_ppm == 0


def test_so_is_a_vm_that_takes_the_room_which_a_table_left_them(agent):
    fitting = agent.load_table(1, table(5040, ("a", 0, 90, 81)))
    assert fitting.HasField("loaded") and not fitting.warnings
    assert "the table of core 1" in agent.reserve(
        "b", periodic(100_000, 20_000, core=1)).refusal.message
    assert agent.reserve("b", periodic(50_000, 40_000, core=1)).HasField("vm")


def test_and_a_table_that_takes_the_room_which_a_vm_left_them(agent):
    assert agent.reserve("b", periodic(100_000, 20_000, core=1)).HasField("vm")
    refusal = agent.load_table(1, table(5040, ("a", 0, 90, 81))).refusal
    assert "the slots [0, 90) are too full" in refusal.message


def test_slots_can_count_from_the_epoch_of_tai():
    with Agent(align_to_tai="true") as agent:
        before_ms = time.clock_gettime_ns(time.CLOCK_TAI) // 1_000_000
        status = agent.call("GetStatus")
        assert status.engine.aligned_to_tai
        after_ms = time.clock_gettime_ns(time.CLOCK_TAI) // 1_000_000
        assert before_ms - 1 <= status.now_slot <= after_ms + 1
