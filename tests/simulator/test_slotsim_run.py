"""`slotsim run` on cases whose right answer is known, most of them traps for slot shifting."""

import random
from xml.etree import ElementTree

import pytest
from scenarios import XEON_MHZ, arrival, core, job, play, run, scenario, task, trace

TWO_TASKS = core(8, task("a", 1, 4), task("b", 1, 8))


def intervals(result, number=0):
    return [tuple(one.values()) for one in result["cores"][number]["intervals"]]


def winners(result):
    assert all(one["accepted"] == (one["core"] is not None) for one in result["arrivals"])
    return [one["core"] for one in result["arrivals"]]


def test_the_result_has_the_documented_form():
    plan = core(8, task("t", 1, 4), job("a", 0, 8, 1))
    result = play(scenario(8, plan, arrivals=[arrival(0, 5, 4, name="x")], reserve=0))
    assert result["cores"][0]["intervals"] == [
        {"start": 0, "end": 4, "spare": 3},
        {"start": 4, "end": 8, "spare": 2},
    ]
    assert result["cores"][0]["trace"][0] == {"job": "t", "mhz": 2000}
    assert result["cores"][0]["trace"][7] == {"job": None, "mhz": 2000}
    assert trace(result) in ("txxxxat.", "txxxxta.")
    assert result["arrivals"] == [{"name": "x", "accepted": True, "core": 0}]


@pytest.mark.parametrize(
    "slots, plan, new, accepted, spare",
    [
        pytest.param(
            8, core(4, job("a", 0, 2, 1), job("b", 0, 3, 2)), (0, 4, 1), True,
            [(0, 2, 0), (2, 3, -1), (3, 4, 1)], id="negative spare is not counted twice",
        ),
        pytest.param(
            4, core(2, job("a", 0, 2, 1)), (1, 2, 1), True,
            [(0, 2, 1)], id="a later release fits once the table job has run",
        ),
        pytest.param(
            12, core(4, task("a", 3, 4)), (0, 12, 3), True,
            [(0, 4, 1)], id="the deadline lies two cycles ahead",
        ),
        pytest.param(
            16, TWO_TASKS, (0, 5, 5), False,
            [(0, 4, 3), (4, 8, 2)], id="spare after the deadline does not count",
        ),
        pytest.param(
            16, TWO_TASKS, (3, 8, 5), False,
            [(0, 4, 3), (4, 8, 2)], id="spare before the release does not count beside tasks",
        ),
        pytest.param(
            4, core(2, job("a", 1, 2, 1)), (1, 2, 1), False,
            [(0, 1, 1), (1, 2, 0)], id="spare before the release does not count in a table",
        ),
    ],
)
def test_acceptance_is_exact(slots, plan, new, accepted, spare):
    result = play(scenario(slots, plan, arrivals=[arrival(*new)]))
    assert winners(result) == [0 if accepted else None]
    assert trace(result).count("n") == (new[2] if accepted else 0)
    assert intervals(result) == spare


def test_an_interval_borrows_through_another():
    result = play(scenario(6, core(3, job("a", 1, 2, 1), job("b", 0, 3, 2))))
    assert intervals(result) == [(0, 1, 0), (1, 2, -1), (2, 3, -1)]
    assert trace(result) == "babbab"


def test_a_job_refused_at_home_runs_on_the_other_core():
    busy, quiet = core(4, task("t", 3, 4)), core(4, task("t", 1, 4))
    result = play(scenario(8, busy, quiet, arrivals=[arrival(0, 4, 3)]))
    assert winners(result) == [1]
    assert (intervals(result, 0), intervals(result, 1)) == ([(0, 4, 1)], [(0, 4, 3)])
    assert (trace(result, 0).count("n"), trace(result, 1)[:4].count("n")) == (0, 3)


def test_home_comes_first_and_then_the_core_that_offers_most():
    cores = [core(8, task("t", budget, 8)) for budget in (7, 5, 2, 4)]
    new = [arrival(0, 8, 1), arrival(0, 8, 3), arrival(0, 8, 1, home=None), arrival(0, 8, 4)]
    result = play(scenario(8, *cores, arrivals=new))
    assert winners(result) == [0, 2, 3, None]
    assert result["refusals"] == [{"name": "new", "most_wcet": 3, "earliest_deadline": 9}]


def test_arrivals_are_tested_by_slot_and_answered_in_file_order():
    new = [arrival(2, 4, 2, at=2), arrival(2, 4, 2, at=1), arrival(2, 4, 2, at=1)]
    assert winners(play(scenario(4, core(4), arrivals=new))) == [None, 0, None]


def test_a_job_that_arrives_after_its_deadline_is_refused():
    assert winners(play(scenario(8, core(4), arrivals=[arrival(0, 2, 1, at=3)]))) == [None]


def test_dpm_sleeps_across_the_end_of_the_cycle():
    result = play(scenario(24, core(8, task("t", 2, 8)), policy="dpm"))
    assert intervals(result) == [(0, 8, 6)]
    assert trace(result) == "tt............tttt......"
    assert result["cores"][0]["sleeps"] == [{"start": 2, "end": 14}, {"start": 18, "end": 24}]
    assert result["modelled_watts_per_core"] == pytest.approx((6 * 2.15 + 18 * 1.15) / 24)
    assert result["promises"] == [
        {
            "name": "t", "core": 0, "terms": "2 of every 8 slots", "promised_slots": 6,
            "delivered_slots": 6, "missed": 0, "kept": True,
            "wait_bound_slots": 12, "longest_wait_slots": 12,
        }
    ]


def test_slots_that_were_slept_are_spent():
    plan = core(4, job("a", 0, 4, 1), job("b", 3, 4, 1))
    result = play(scenario(8, plan, arrivals=[arrival(2, 4, 2, at=2)], policy="dpm"))
    assert intervals(result) == [(0, 4, 2)]
    assert winners(result) == [None]
    assert trace(result) == "a..ba..b"


def test_dvfs_gives_no_job_the_fraction_that_another_left():
    plan = core(5, job("a", 2, 4, 1), job("b", 0, 5, 1), job("c", 0, 5, 1))
    result = play(scenario(40, plan, policy="dvfs", mhz=XEON_MHZ))
    assert intervals(result) == [(0, 2, 2), (2, 4, 0), (4, 5, -1)]
    assert min(slot["mhz"] for slot in result["cores"][0]["trace"] if slot["job"]) < 2300
    assert all(one["delivered_slots"] >= one["promised_slots"] == 8 for one in result["promises"])


def test_the_reserve_keeps_room_for_an_urgent_job():
    def outcome(reserve):
        plan, urgent = core(20, task("t", 8, 20)), arrival(12, 20, 7, at=12)
        return play(scenario(40, plan, arrivals=[urgent], policy="combined", reserve=reserve))

    assert (winners(outcome(0)), winners(outcome(7))) == ([None], [0])


@pytest.mark.parametrize(
    "plan, window",
    [
        (core(2, job("a", 1, 2, 1), job("b", 1, 2, 1)), "[1, 2)"),
        (core(8, job("a", 2, 4, 3)), "[2, 4)"),
        (core(8, task("t", 1, 2), job("a", 4, 6, 2)), "[4, 6)"),
        (core(4, task("t", 3, 4), task("u", 2, 4)), "[0, 4)"),
        (core(200000, task("t", 1, 1), task("u", 1, 1)), "[0, 200000)"),
    ],
)
def test_an_infeasible_core_is_refused_with_its_window(plan, window):
    done = run(scenario(4, core(4), plan), "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert f"cores[1]: infeasible: the window {window} is overloaded" in done.stderr


@pytest.mark.parametrize("policy", ["bss", "dpm", "dvfs", "combined"])
def test_the_trace_gives_each_accepted_job_its_work_inside_its_window(policy):
    dice = random.Random(policy)
    new = []
    for number in range(300):
        at = dice.randrange(560)
        release = at + dice.randrange(3)
        window = (release, release + dice.randint(1, 30), dice.randint(1, 10))
        new.append(arrival(*window, at=at, home=dice.randrange(3), name=f"n{number}"))
    cores = [TWO_TASKS, core(12, job("a", 2, 7, 3), task("b", 1, 3)), core(5)]
    result = play(scenario(600, *cores, arrivals=new, policy=policy, reserve=2, mhz=XEON_MHZ))
    assert set(winners(result)) == {0, 1, 2, None}
    for asked, winner in zip(new, winners(result)):
        ran = [
            (number, time, slot["mhz"])
            for number, one in enumerate(result["cores"])
            for time, slot in enumerate(one["trace"])
            if slot["job"] == asked["name"]
        ]
        assert all(n == winner and asked["release"] <= t < asked["deadline"] for n, t, _ in ran)
        assert winner is None or sum(mhz for _, _, mhz in ran) >= asked["wcet"] * 2300
    assert all(promise["kept"] for promise in result["promises"])


def test_the_timeline_shows_lanes_speed_sleep_and_answers():
    plan = core(8, task("plc", 2, 8))
    done = run(scenario(16, plan, arrivals=[arrival(4, 6, 3, at=4)], policy="combined"))
    assert done.stdout.startswith(
        "core 0: combined, reserve 0\n"
        "  spare:  [0, 8) 6\n"
        "  |0        |10\n"
        "  ....zzzz....zzzz  (asleep)\n"
        "  5555....5555....  plc\n"
    )
    assert "new asks for 3 slots by 6: refused; 2 slots would fit; deadline 7 would" in done.stdout
    assert "modelled" in done.stdout


def test_the_timeline_shows_the_slots_asked_for():
    done = run(scenario(1000, core(4, task("t", 1, 4))), "--from", 501, "--slots", 8)
    assert "  |501\n  ...#...#  t\n" in done.stdout
    assert "Showing slots [501, 509) of 1000" in done.stdout


def test_a_name_stays_text_in_the_picture_and_on_the_terminal(tmp_path):
    name = '</text><script>"&\x1b[2J'
    done = run(scenario(8, core(4, task(name, 1, 4))), "--svg", tmp_path / "out.svg")
    assert done.returncode == 0 and "\x1b" not in done.stdout
    picture = ElementTree.parse(tmp_path / "out.svg").getroot()
    assert not picture.findall(".//{*}script")
    runs = [title.text for title in picture.findall(".//{*}rect/{*}title")]
    assert sum(text.startswith('[4, 5): </text><script>"&') for text in runs) == 1


def test_a_picture_that_cannot_be_written_is_a_failure(tmp_path):
    done = run(scenario(8, core(4)), "--svg", tmp_path / "absent" / "out.svg")
    assert done.returncode == 1 and "absent/out.svg: No such file" in done.stderr
