"""What slotctl makes of figures that only a real host gives."""

from support.agent import pb
from support.slotctl import rows, slotctl
from support.stand_in import stand_in


def shown(tmp_path, response, *arguments):
    def answer(method, *_):
        return response if type(response).__name__ == method + "Response" else pb.ListResponse()

    with stand_in(tmp_path / "agent.sock", answer) as agent:
        return rows(slotctl(*arguments, agent=agent).stdout)


def switch_times(counts, total_ns, longest_ns):
    buckets = [dict(up_to_ns=up_to_ns, count=count)
               for up_to_ns, count in zip((1000, 2000, 2**64 - 1), counts)]
    return dict(name="switch", buckets=buckets, count=sum(counts), total_ns=total_ns,
                longest_ns=longest_ns)


def test_status_shows_energy_and_overheads(tmp_path):
    status = pb.GetStatusResponse(
        engine=dict(name="kernel", enforces=True, slot_us=1000, cap_ppm=950000),
        cores=[dict(capacity=dict(core=2, online=True), sleeps=7, asleep_us=1_500_000,
                    policy=dict(policy="POLICY_DVFS"), effective_policy="POLICY_BSS",
                    frequencies=[dict(frequency_khz=1_000_000, time_us=300),
                                 dict(frequency_khz=2_300_000, time_us=100)],
                    overheads=[switch_times((90, 5, 0), 100_000, 1900)]),
               dict(capacity=dict(core=3), frequency_obstacle="intel_pstate is active",
                    overheads=[switch_times((0, 4, 1), 44_000, 30_990)])],
        energy=[dict(source="SOURCE_RAPL", zone="package-0", joules=300, seconds=20),
                dict(source="SOURCE_MODELLED", zone="managed-cores", joules=30, seconds=20)],
        problems=["core 3 is offline"])
    lines = shown(tmp_path, status, "status", "--histograms")
    for expected in [
        "2 [..........] 0% 0% 0 dvfs, runs as bss 0 0",
        "2 7 1.5s 1000 MHz 75.0%, 2300 MHz 25.0%",
        "Energy package-0: 300.0 J in 20s, 15.00 W on average (measured by RAPL)",
        "Energy managed-cores: 30.0 J in 20s, 1.50 W on average (modelled, not measured)",
        "Policy dvfs and combined are possible on core 2",
        "Policy dvfs and combined are not possible on core 3: intel_pstate is active",
        "timer to switch 100 1.44us <= 1us <= 2us 31us 3",
        "<= 2us 9 [####" + "." * 36 + "]",
        "! core 3 is offline",
    ]:
        assert expected in lines


def test_table_shows_intervals_and_timeline_from_the_start_of_the_cycle(tmp_path):
    schedule = pb.GetScheduleResponse(
        core=1, slot_us=1000, now_slot=800, table=dict(cycle_slots=8),
        intervals=[dict(start_slot=start, end_slot=end, spare_slots=spare) for start, end, spare in
                   [(800, 802, 1), (802, 804, 1), (804, 807, 2), (807, 808, -1)]],
        forecast=[dict(start_slot=800, end_slot=803, action="ACTION_RUN", vm="a"),
                  dict(start_slot=803, end_slot=808, action="ACTION_IDLE")])

    def answer(method, *_):
        return schedule if method == "GetSchedule" else pb.GetCapacityResponse()

    with stand_in(tmp_path / "agent.sock", answer) as agent:
        lines = rows(slotctl("table", "--core", 1, agent=agent).stdout)
    assert lines[2:6] == ["INTERVAL SPARE", "[0, 2) 1 and 1 more like it", "[4, 7) 2",
                          "[7, 8) -1 borrows from earlier intervals"]
    assert "###..... a/0" in lines


def test_list_shows_broken_promises_and_keeps_names_as_text(tmp_path):
    held = pb.ListResponse(vms=[dict(name="a\x1b[2J", drift="resize refused", vcpus=[dict(
        request=dict(utilization_ppm=200000, latency_us=10000), core=1, budget_slots=1,
        period_slots=5, reserved_ppm=200000, longest_wait_us=8100, thread_id=42,
        delivery=dict(elapsed_slots=1000, delivered_ppm=197000, late_dispatches=1,
                      lost_slots=3))])])
    lines = shown(tmp_path, held, "list", "--wide")
    assert lines[1] == (r"a\x1b[2J 0 periodic 1 20%, 10ms 1 in 5 20% 8.1ms 19.7% "
                        "1 late start, 3 lost slots 42 ok, was broken")
    assert lines[-1] == r"! a\x1b[2J: resize refused"


def test_list_shows_usage_as_far_as_it_is_counted(tmp_path):
    def vm(name, **usage):
        return dict(name=name, vcpus=[dict(request=dict(vcpu_class="VCPU_CLASS_APERIODIC"), core=1,
                                           thread_id=42, delivery={}, usage=usage)])

    waits = dict(buckets=[dict(up_to_ns=32_000, count=98), dict(up_to_ns=64_000),
                          dict(up_to_ns=2**63 - 1, count=2)],
                 total_ns=4_700_000, longest_ns=900_000)
    held = pb.ListResponse(vms=[
        vm("a\x1b", used_us=1_500_000, wakeups=100, waits=waits, exhaustions=3),
        vm("busy", used_us=20_000, wakeups=0, exhaustions=9), vm("uncounted", used_us=7_000)])
    tables = ["VM VCPU CLASS CORE USED THREAD STATE",
              r"a\x1b 0 aperiodic 1 1.5s 42 ok",
              "busy 0 aperiodic 1 20ms 42 ok",
              "uncounted 0 aperiodic 1 7ms 42 ok",
              "",
              "VM VCPU WAKE-UPS MEAN WAIT MEDIAN 99% WORST BUDGET RAN OUT",
              r"a\x1b 0 100 47us <= 32us <= 900us 900us 3",
              "busy 0 0 9"]
    assert shown(tmp_path, held, "list", "--wide") == tables
    assert shown(tmp_path, held, "list", "--histograms") == [
        *tables, "", r"TIME COUNT waits of a\x1b vCPU 0", "<= 32us 98 [" + "#" * 40 + "]",
        "<= 900us 2 [#" + "." * 39 + "]"]
