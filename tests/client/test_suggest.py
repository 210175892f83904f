"""slotctl suggest, against counters that a stand-in advances by 100 slots at each reading."""

import itertools
import random

import pytest

from support import manual
from support.agent import Agent, pb
from support.slotctl import rows, slotctl, slotctl_json
from support.stand_in import stand_in

PERIODIC = dict(vcpu_class="VCPU_CLASS_PERIODIC", utilization_ppm=500_000, latency_us=4000)


def readings(percents, request=PERIODIC, wakeups=20, exhaustions=0, interrupts=20, **fields):
    """A vCPU that had run for long before, and uses so much of each interval."""
    for step, used in enumerate(itertools.accumulate(percents, initial=9000)):
        usage = dict(used_us=round(used * 1000))
        if wakeups is not None:
            usage.update(wakeups=77 + step * wakeups, interrupts=99 + step * interrupts,
                         exhaustions=5 + step * exhaustions)
        yield dict(request=request, core=2, reserved_ppm=500_000, thread_id=7, usage=usage,
                   delivery=dict(elapsed_slots=10_000 + step * 100)) | fields


@pytest.fixture
def suggest(tmp_path):
    def run(vcpu, *arguments, command=slotctl_json, policy="POLICY_BSS", paused=False, status=0,
            io=itertools.repeat(())):
        answers = [pb.ListResponse(vms=[dict(name="plc", vcpus=[reading], paused=paused, io=shares)]
                                   if reading else []) for reading, shares in zip(vcpu, io)]
        node = pb.GetStatusResponse(
            engine=dict(name="kernel", enforces=True, slot_us=1000, margin_us=100,
                        cap_ppm=950_000, exact_terms=True),
            cores=[dict(capacity=dict(core=2, cycle_slots=5040), effective_policy=policy)])
        timing = ("--interval", "10ms", "--duration", f"{10 * (len(answers) - 1)}ms")
        with stand_in(tmp_path / "agent.sock",
                      lambda method, *_: answers.pop(0) if method == "List" else node) as agent:
            return command("suggest", "plc", *timing, *arguments, agent=agent, status=status)
    return run


def test_the_utilization_covers_the_busiest_interval_and_the_latency_is_called_unmeasured(suggest):
    done = suggest(readings([4, 16, 10]), command=slotctl)
    assert rows(done.stdout)[1] == "0 10% 16% 5ms 0 20% 4ms 20.8%"
    assert "The latency is not measured" in done.stdout
    assert done.stderr == ""


@pytest.mark.parametrize("percents, arguments, utilization_ppm, latency_us", [
    ([10], ["--headroom", "100%", "--latency", "20ms"], 200_000, 20_000),
    ([0], [], 10_000, 4000), ([8.1], [], 110_000, 4000)])
def test_options_and_rounding(suggest, percents, arguments, utilization_ppm, latency_us):
    (vcpu,) = suggest(readings(percents), *arguments)["vcpus"]
    assert (vcpu["utilization_ppm"], vcpu["latency_us"]) == (utilization_ppm, latency_us)


def test_a_deadline_is_met_even_by_work_that_arrives_at_the_worst_moment(suggest):
    chance = random.Random(1)
    for _ in range(12):
        percent, deadline_us = chance.randint(1, 40), round(2000 * 500 ** chance.random())
        (vcpu,) = suggest(readings([percent]), "--deadline", f"{deadline_us}us")["vcpus"]
        budget, period = vcpu["budget_ns"], vcpu["period_ns"]
        periods, rest = divmod((deadline_us - 100) * 1000 - 2 * (period - budget), period)
        assert periods * budget + min(rest, budget) >= deadline_us * 12.5 * percent, vcpu


@pytest.mark.parametrize("vcpu, policy, capped_by, warning", [
    (readings([10, 49]), "POLICY_BSS", "budget", "used all of its share"),
    (readings([10, 49], wakeups=None), "POLICY_BSS", "budget", "used all of its share"),
    (readings([99], PERIODIC | dict(extra=True)), "POLICY_BSS", "core", "hardly halted"),
    (readings([60], PERIODIC | dict(extra=True)), "POLICY_BSS", "nothing", "spare time"),
    (readings([80], dict(vcpu_class="VCPU_CLASS_BEST_EFFORT")), "POLICY_BSS", "nothing", "95%"),
    (readings([10, 10], exhaustions=3), "POLICY_BSS", "nothing", "ran out of budget 6 times"),
    (readings([10]), "POLICY_DVFS", "nothing", "may have run slowly")])
def test_what_distorts_the_measurement_is_named(suggest, vcpu, policy, capped_by, warning):
    answer = suggest(vcpu, policy=policy)
    assert answer["vcpus"][0]["capped_by"] == capped_by
    assert warning in " ".join(answer["warnings"])


def test_a_control_loop_gets_a_period_for_all_of_its_guests_interrupts(suggest):
    arguments = "--work", "100us", "--deadline", "1ms"
    (vcpu,) = suggest(readings([50, 50], interrupts=125), *arguments)["vcpus"]
    assert (vcpu["period_us"], vcpu["deadline_us"]) == (800, 1000)
    assert 125 < vcpu["budget_us"] <= 200
    printed = suggest(readings([50, 50], interrupts=125), *arguments, command=slotctl).stdout
    assert f'budget="{vcpu["budget_us"]}us" period="800us" deadline="1ms"' in printed


def test_io_is_sized_by_its_busiest_interval_on_all_of_its_cpus(suggest):
    def io(used_us, late=0):
        return [dict(cpu=cpu, use=dict(used_us=used_us, late_in_excess=late)) for cpu in (0, 1)]

    answer = suggest(readings([10] * 3), io=[io(90_000), io(0), io(4000), io(5000, late=1)])
    assert (answer["io_peak_ppm"], answer["io_ppm"]) == (80_000, 100_000)
    assert "raise its io" in answer["warnings"][0]
    assert 'io="0.1%"' in suggest(readings([10]), io=[io(7), io(7)], command=slotctl).stdout
    assert "io_ppm" not in suggest(readings([10]))


def test_a_capped_figure_is_shown_as_a_floor(suggest):
    assert "at least 63%" in suggest(readings([50]), command=slotctl).stdout


@pytest.mark.parametrize("change", [dict(thread_id=8), dict(start_slot=9), {}])
def test_counters_that_begin_anew_are_not_taken_for_use(suggest, change):
    (vcpu,) = suggest([*readings([10]), *readings([20], **change)])["vcpus"]
    assert (vcpu["measured_us"], vcpu["mean_ppm"], vcpu["peak_ppm"]) == (200_000, 150_000, 200_000)


@pytest.mark.parametrize("vcpu, arguments, paused, message", [
    ([None, None], [], False, "has no reservation"),
    ([*readings([10]), None], [], False, "has no reservation"),
    (readings([10], usage=None), [], False, "no vCPU that runs"),
    (readings([10]), [], True, "is paused"),
    ([*readings([]), *readings([])], [], False, "no vCPU ran undisturbed"),
    (readings([10]), ["--deadline", "100us"], False, "margin of 100us"),
    (readings([85]), ["--deadline", "1s"], False, "no reservation gives")])
def test_nothing_is_suggested_without_grounds(suggest, vcpu, arguments, paused, message):
    done = suggest(vcpu, *arguments, paused=paused, command=slotctl, status=1)
    assert message in done.stderr
    assert done.stdout == ""


def test_the_sim_engine_is_said_to_measure_nothing():
    with Agent(cores="1") as agent:
        assert "measures no use" in slotctl("suggest", "plc", agent=agent, status=1).stderr


@pytest.mark.parametrize("arguments", [
    ["--duration", "0s"], ["--interval", "1min"], ["--headroom", "25"], ["--deadline", "2h"],
    ["--latency", "0ms"], ["--latency", "1ms", "--deadline", "5ms"]])
def test_bad_options_are_named(arguments):
    assert arguments[0] in slotctl("suggest", "plc", *arguments, status=2).stderr


def test_the_manual_shows_what_is_printed(suggest):
    # The page's guest was started with 80%, and read at the default interval.
    done = suggest(readings([4, 16, 10], reserved_ppm=800_000), "--deadline", "20ms",
                   command=slotctl)
    shown = manual.sections("guests.md", "text")["Size a share"]
    assert rows(done.stdout.replace("busiest 10ms", "busiest 250ms")) == rows(shown)
