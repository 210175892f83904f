"""`slotsim run` on guests that halt and wake."""

import collections
import json
import random
from pathlib import Path
from typing import Any

import pytest
from scenarios import XEON_MHZ, arrival, core, job, play, run, scenario, task, trace
from support.slotctl import slotctl

Json = dict[str, Any]
POLICIES = ["bss", "dpm", "dvfs", "combined"]
# 100 us of a 1 ms slot, to the nearest of a slot's 1024 ticks.
BLINK = 102 / 1024
GREEDY = task("greedy", 1, 2)


def waker(budget: int = 1, period: int = 5, **keys: object) -> Json:
    return {**task("waker", budget, period), **keys}


def guests(result: Json) -> dict[str, Json]:
    assert all(promise["kept"] for promise in result["promises"]), result["promises"]
    return {guest["name"]: guest for guest in result["guests"]}


def spans(result: Json, name: str | None, number: int = 0) -> list[tuple[float, float]]:
    return [(span["start"], span["end"]) for span in result["cores"][number]["spans"]
            if span["job"] == name]


@pytest.mark.parametrize("first", [0, 0.25, 0.5, 0.875])
def test_a_guest_that_wakes_every_slot_beside_a_greedy_one_never_waits(first: float) -> None:
    plan = core(10, GREEDY, waker(wake_every=1, wake_first=first, run_for=0.1))
    result = play(scenario(100, plan))
    assert spans(result, "waker") == [(n + first, n + first + BLINK) for n in range(100)]
    assert guests(result)["waker"] == {
        "name": "waker", "core": 0, "used_slots": 100 * BLINK, "switching_slots": 0,
        "wakeups": 100, "mean_wakeup_wait_slots": 0, "longest_wakeup_wait_slots": 0,
        "exhaustions": 0}
    assert guests(result)["greedy"]["used_slots"] == 50


def test_under_wakeup_slot_it_waits_for_the_slots_of_a_greedy_guest() -> None:
    slotted = waker(wake_at=[2.5, 5.25], run_for=0.5, wakeup="slot")
    result = play(scenario(10, core(10, GREEDY, slotted)))
    assert trace(result) == "gwg.gwg.g."
    assert guests(result)["waker"] == {
        "name": "waker", "core": 0, "used_slots": 1, "switching_slots": 0, "wakeups": 1,
        "mean_wakeup_wait_slots": 2.5, "longest_wakeup_wait_slots": 2.5, "exhaustions": 0}


@pytest.mark.parametrize("policy", POLICIES)
def test_a_core_whose_guests_wait_for_slots_plans_as_if_none_halted(policy: str) -> None:
    def played(**keys: object) -> Json:
        plan = core(60, task("a", 2, 10), waker(3, 15, **keys), job("t", 30, 40, 3))
        new = [arrival(at, at + 14, 6, at=at) for at in (7, 28, 29, 90)]
        return play(scenario(180, plan, arrivals=new, policy=policy, reserve=2, mhz=XEON_MHZ))

    whole, fine = played(), played(wake_every=0.7, run_for=0.05, wakeup="slot")
    del fine["guests"], fine["cores"][0]["spans"]
    assert fine == whole


def test_a_guest_that_asks_for_too_much_gets_its_budget_and_no_more() -> None:
    result = play(scenario(50, core(10, GREEDY, waker(wake_every=0.15, run_for=0.1))))
    got = guests(result)
    assert (got["waker"]["used_slots"], got["waker"]["exhaustions"]) == (10, 10)
    assert got["greedy"]["used_slots"] == 25


def test_a_wake_up_waits_while_a_deadline_forbids() -> None:
    plan = core(10, job("table", 2, 4, 2), waker(1, 10, wake_at=[0.5, 2.75], run_for=0.25))
    result = play(scenario(10, plan))
    assert spans(result, "table") == [(2, 4)]
    assert spans(result, "waker") == [(0.5, 0.75), (4, 4.25)]
    got = guests(result)["waker"]
    assert (got["mean_wakeup_wait_slots"], got["longest_wakeup_wait_slots"]) == (0.625, 1.25)


def test_a_halted_guest_keeps_its_budget_to_the_end_of_the_period() -> None:
    result = play(scenario(10, core(10, waker(2, 10, wake_at=[8], run_for=2))))
    assert spans(result, "waker") == [(8, 10)]


def test_a_wake_up_that_the_run_does_not_see_served_has_waited_until_its_end() -> None:
    result = play(scenario(4, core(10, waker(1, 10, wake_at=[0, 1.5], run_for=1))))
    assert guests(result)["waker"]["longest_wakeup_wait_slots"] == 2.5


def test_an_accepted_job_is_served_when_its_guest_wakes_and_ends_at_its_deadline() -> None:
    new = {**arrival(3, 12, 2, at=2), "wake_every": 4, "run_for": 0.5}
    result = play(scenario(20, core(10, GREEDY), arrivals=[new]))
    assert spans(result, "new") == [(3, 3.5), (7, 7.5), (11, 11.5)]
    assert guests(result)["new"]["wakeups"] == 3


def test_a_refusal_is_in_whole_slots() -> None:
    plan = core(4, task("t", 3, 4), waker(1, 4, wake_at=[], run_for=1))
    result = play(scenario(8, plan, core(4, task("t", 3, 4)), arrivals=[arrival(0, 4, 2, home=1)]))
    assert result["refusals"] == [{"name": "new", "most_wcet": 1, "earliest_deadline": 5}]


def test_a_guest_pays_for_the_switches_that_its_wake_ups_cause() -> None:
    plan = core(10, task("greedy", 4, 5), waker(1, 10, wake_at=[1, 2], run_for=0.25))
    got = guests(play(scenario(5, plan, switch_cost=0.125)))
    assert (got["greedy"]["used_slots"], got["greedy"]["switching_slots"]) == (4.25, 0.25)

    plan["tasks"][1]["wake_at"] = [1, 2, 3]
    assert guests(play(scenario(5, plan)))["waker"]["used_slots"] == 0.75
    assert guests(play(scenario(5, plan, switch_cost=0.25)))["waker"]["used_slots"] == 0.5


def test_a_core_sleeps_between_wake_ups_and_the_energy_counts_parts_of_slots() -> None:
    result = play(scenario(8, core(4, waker(1, 4, wake_at=[2.5], run_for=0.25)), policy="dpm"))
    assert [tuple(span.values()) for span in result["cores"][0]["spans"]] == [
        (0, 2.5, None, 2000, True), (2.5, 2.75, "waker", 2000, False), (2.75, 8, None, 2000, True)]
    assert trace(result) == "..w....."
    assert result["cores"][0]["sleeps"] == [{"start": 0, "end": 2}, {"start": 3, "end": 8}]
    assert result["modelled_watts_per_core"] == pytest.approx((0.25 * 2.15 + 7.75 * 1.15) / 8)


def test_a_slot_of_the_trace_goes_to_the_job_that_ran_longest_in_it() -> None:
    def first_slot(run_for: float) -> str:
        plan = core(4, task("greedy", 2, 4), waker(1, 4, wake_at=[0.3], run_for=run_for))
        return trace(play(scenario(4, plan)))[0]

    # The greedy guest runs on both sides of the other.
    assert (first_slot(0.45), first_slot(0.55)) == ("g", "w")


def test_the_timeline_and_the_report_show_parts_of_slots(tmp_path: Path) -> None:
    document = scenario(8, core(8, waker(3, 8, wake_at=[2.5], run_for=2)))
    shown = run(document, "--from", 1, "--svg", tmp_path / "t.svg").stdout
    assert "  .+#+...  waker\n" in shown
    assert "0 2.000 0.000 1 0.000 0.000 0 waker" in " ".join(shown.split())
    assert "[2.500, 4.500): waker" in (tmp_path / "t.svg").read_text()
    page = slotctl("report", "--simulation", "-", stdin=run(document, "--json").stdout).stdout
    assert page.count(">kept</td>") == 1


def random_mix(dice: random.Random, policy: str) -> Json:
    def habit() -> Json:
        if dice.random() < 0.3:
            return {}
        every = round(dice.uniform(0.1, dice.choice([1, 12])), 3)
        return {"wake_every": every, "run_for": round(dice.uniform(0.01, every), 3),
                "wakeup": dice.choice(["immediate"] * 4 + ["slot"])}

    tasks, free = [], 60
    for number in range(dice.randint(1, 5)):
        period = dice.choice([2, 3, 4, 5, 6, 10, 15, 30])
        if (budget := dice.randint(1, (period + 1) // 2)) * 60 // period <= free:
            free -= budget * 60 // period
            tasks.append({**task(f"t{number}", budget, period), **habit()})
    new = [{**arrival(at, at + dice.randint(3, 20), dice.randint(1, 4), at=at, name=f"j{at}"),
            **habit()} for at in dice.sample(range(100), 8)]
    return scenario(120, core(60, *tasks), arrivals=new, policy=policy, mhz=XEON_MHZ,
                    reserve=dice.randint(0, 3), switch_cost=dice.choice([0, 0, 0.02]))


@pytest.mark.parametrize("policy", POLICIES)
def test_random_mixes_keep_every_promise_and_budget(policy: str) -> None:
    dice = random.Random(policy)
    wakeups = 0
    for _ in range(60):
        document = random_mix(dice, policy)
        result = play(document)
        assert [promise for promise in result["promises"] if not promise["kept"]] == [], \
            json.dumps(document)
        wakeups += sum(guest["wakeups"] for guest in result["guests"]) if "guests" in result else 0
        if document["switch_cost"] or "guests" not in result:
            continue
        for one in document["cores"][0]["tasks"]:
            work: dict[float, float] = collections.defaultdict(float)
            for span in result["cores"][0]["spans"]:
                start = span["start"]
                while span["job"] == one["name"] and start < span["end"]:
                    period = start // one["period"]
                    end = min(span["end"], (period + 1) * one["period"])
                    work[period] += (end - start) * span["mhz"] / XEON_MHZ[-1]
                    start = end
            # A slowed job's last slot may hold more than it needs.
            allowance = 1 if policy in ("dvfs", "combined") else 1e-9
            assert max(work.values(), default=0) < one["budget"] + allowance, json.dumps(document)
    assert wakeups > 3000


@pytest.mark.parametrize("keys, message", [
    ({"wake_every": 1}, "tasks[0].run_for: it is missing"),
    ({"run_for": 1}, 'run_for: say when the guest wakes, with "wake_every" or "wake_at"'),
    ({"wake_first": 1, "run_for": 1}, 'wake_first: it needs "wake_every"'),
    ({"wake_every": 1, "wake_at": [1], "run_for": 1}, 'wake_at: give it or "wake_every", not both'),
    ({"wake_every": 0, "run_for": 1}, 'wake_every: "0" is out of range; write a number from 0.001'),
    ({"wake_every": 1, "run_for": "100us"}, '"100us" is not a plain number'),
    ({"wake_every": 1, "run_for": "nan"}, '"nan" is not a number'),
    ({"wake_at": [1, -2], "run_for": 1}, 'wake_at[1]: "-2" is negative'),
    ({"wake_at": 1, "run_for": 1}, "wake_at: a list in [ ] is expected"),
    ({"wake_every": 1, "run_for": 1, "wakeup": "slots"}, 'did you mean "slot"?'),
    ({"wake_evry": 1}, 'did you mean "wake_every"?'),
    ({"wake_every": 0.001, "run_for": 1}, "the guests wake 2000000 times in this run"),
])
def test_a_bad_guest_gets_its_place_and_cause(keys: Json, message: str) -> None:
    done = run(scenario(2000, core(5, waker(**keys))))
    assert (done.returncode, done.stdout) == (2, "") and message in done.stderr, done.stderr


@pytest.mark.parametrize("more, message", [
    ({"arrivals": [{**arrival(4, 8, 1), "wake_at": [1.5], "run_for": 1}]},
     "arrivals[0].wake_at[0]: 1.5 is outside the job's window, [4, 8)"),
    ({"switch_cost": 2}, 'switch_cost: "2" is out of range; write a number from 0 to 1, in slots'),
])
def test_a_time_out_of_place_is_refused(more: Json, message: str) -> None:
    done = run(scenario(10, core(5), **more))
    assert done.returncode == 2 and message in done.stderr, done.stderr


def test_times_as_people_write_them_read_like_clean_ones() -> None:
    def printed(**keys: object) -> str:
        return run(scenario(10, core(5, waker(**keys))), "--json").stdout

    assert printed(wake_at=["7,5", " 0.25 "], run_for="1e-1", wakeup=" Immediate") == \
        printed(wake_at=[0.25, 7.5], run_for=0.1) != ""
