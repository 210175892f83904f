"""`slotsim run` on tasks with a deadline for each event."""

import pytest
from scenarios import core, play, scenario, task


def loop(name, every, **keys):
    return {"name": name, "budget": 0.2, "period": 0.8, "deadline": 1, "wake_every": every,
            "run_for": 0.1, "background": True, **keys}


def promises(*tasks, policy="bss"):
    result = play({**scenario(400, core(40, *tasks)), "policy": policy})
    return {promise["name"]: promise for promise in result["promises"]}


@pytest.mark.parametrize("policy", ["bss", "dpm", "dvfs", "combined"])
def test_three_busy_loops_have_no_late_event_beside_a_greedy_task(policy):
    found = promises(loop("a", 1.003), loop("b", 1.009), loop("c", 1.013), task("greedy", 4, 40),
                     policy=policy)
    assert all(promise["kept"] for promise in found.values())
    for name in "abc":
        assert found[name]["events"] > 390 and found[name]["late_events"] == 0
        assert 0.2 < found[name]["longest_response_slots"] <= 1


def test_a_storm_makes_only_its_own_events_late():
    found = promises(loop("calm", 1.003), loop("storm", 0.05, deadline=0.5), task("greedy", 8, 40))
    assert found["calm"]["late_events"] == 0 and found["greedy"]["kept"]
    assert found["storm"]["late_events"] == found["storm"]["late_in_excess"] > 0
