"""Reservations with a deadline, end to end. Each node runs events_trial.py in virtual time."""

from pathlib import Path

import pytest

from deploy.lab.trial import mix, plant
from deploy.lab.trial.verdict import Promise, broken
from support import lab

pytestmark = pytest.mark.lab

# What the trial's spinning witnesses are owed. The first has no event, so a turn in each period.
DEAF = Promise("deaf", 200_000, 15_000)
GREEDY = Promise("greedy", 200_000, 40_000)
# A guest whose interrupt was not heard would wait for its next tick, or for a turn in each period.
UNHEARD_MEAN_US = plant.TERMS.period_us / 2


def node_for(*parts, always=False, on_arm64=False, **options):
    @pytest.fixture(scope="module", params=[
        pytest.param({"kernel": "6.12"}, id="6.12", marks=[] if always else pytest.mark.slow),
        pytest.param({"kernel": "6.1"}, id="6.1", marks=pytest.mark.slow),
        *[pytest.param(lab.ARM64, id="arm64", marks=pytest.mark.slow)] * on_arm64,
    ])
    def results(request, tmp_path_factory):
        done = lab.run_python(Path(__file__).with_name("events_trial.py"),
                              tmp_path_factory.mktemp("events"), *parts, exact=True,
                              **request.param, **options)
        return {"arch": "amd64", **request.param, **done.json("results.json")}

    return results


witnesses = node_for("witnesses", always=True, on_arm64=True)
linux = node_for("one_guest", on_arm64=True)
others = node_for("other_interrupts")
two_cores = node_for("move", on_arm64=True, cpus=3)
three = node_for("plant_of_three")


def grown(step, name, figure):
    before, after = (step[when][name]["usage"]["responses"] for when in ("before", "after"))
    return after[figure] - before[figure]


def test_a_guest_with_few_events_is_served_in_time_beside_greedy_ones(witnesses):
    reports = witnesses["calm"]["reports"]
    assert broken([DEAF, GREEDY, Promise("restless", 0, 2800)], reports) == []
    assert grown(witnesses["calm"], "restless", "events") >= reports["restless"]["wakes"] > 200


def test_a_storm_harms_only_its_own_guest_which_is_told(witnesses):
    storm = witnesses["storm"]
    assert broken([DEAF, GREEDY], storm["reports"]) == []
    assert grown(storm, "restless", "late_in_excess") > 0
    assert storm["after"]["restless"]["delivery"]["latest_shortfall"]["cause"] == "excess"


def test_a_guest_that_asks_for_less_could_have_had_its_share(witnesses):
    vcpu = witnesses["calm"]["after"]["restless"]
    reserved_us = vcpu["delivery"]["elapsed_slots"] * vcpu["reserved_ppm"] / 1000
    assert vcpu["usage"]["used_us"] < reserved_us / 2
    assert vcpu["delivery"]["delivered_ppm"] == pytest.approx(vcpu["reserved_ppm"], rel=0.02)


def test_slotctl_shows_the_events(witnesses):
    for word in "EVENTS", "LATE", "IN EXCESS", "events of restless vCPU 0", "100us within 2.8ms":
        assert word in witnesses["listed"]


def test_a_held_guest_is_suspended_saved_resized_and_outlives_the_module(witnesses):
    assert broken([DEAF], witnesses["disturbed"]) == []


def test_a_running_guest_keeps_its_deadline_while_it_is_moved(two_cores):
    move = two_cores["move"]
    before, after = move["before"], move["after"]
    assert [each["vm"] for each in move["moves"]] == ["loop"]
    assert move["cpus"] == [after["core"]] != [before["core"]]
    assert move["report"]["wakes"] > 3000
    assert move["report"]["latest_wake_us"] <= after["deadline_us"] - after["budget_us"]
    assert after["longest_wait_us"] > after["deadline_us"] - 200 and not after["problem"]


@pytest.mark.parametrize("policy", mix.POLICIES)
def test_no_policy_makes_a_cycle_late(linux, policy):
    if linux["arch"] == "arm64" and policy in ("dvfs", "combined"):
        pytest.skip("the lab's arm64 node has one frequency")
    assert plant.late(linux[f"alone under {policy}"]) == []


def test_a_held_guest_hears_its_network_card(linux):
    assert sum(linux["virtio"]) / len(linux["virtio"]) < UNHEARD_MEAN_US
    assert max(linux["virtio"]) <= plant.TERMS.deadline_us


def test_a_held_guest_hears_the_pit(others):
    assert others["pit"]["timer"] == "pit"
    assert others["pit"]["mean_us"] < UNHEARD_MEAN_US


def test_a_held_vcpu_hears_its_sibling(others):
    assert others["ipi"] >= 1_000_000 / plant.TERMS.period_us


def test_suggest_counts_the_loop_and_the_tick(linux):
    (vcpu,) = linux["suggested"]["vcpus"]
    assert 700 <= vcpu["period_us"] < 1000
    assert 125 < vcpu["budget_us"] <= 250 and vcpu["deadline_us"] == 1000


@pytest.mark.parametrize("interval_us", [250, 208])
def test_short_cycles_are_kept_at_little_more_than_their_budget(linux, interval_us):
    if linux["arch"] == "arm64":
        pytest.skip("the arm64 node's switches are dearer, and it refuses deadlines this short")
    step = linux[f"cycle of {interval_us}"]
    assert plant.late(step["reports"], interval_us) == []
    assert step["after"]["plc"]["reserved_ppm"] < 600_000


def test_of_100000_events_in_busy_guests_none_is_late(three):
    steps = [three[f"three under {policy}"] for policy in mix.POLICIES]
    assert sum(loop["cycles"] for step in steps for loop in step["reports"].values()) >= 100_000
    for step in steps:
        assert plant.late(step["reports"]) == []
        for name, loop in step["reports"].items():
            assert grown(step, name, "events") >= loop["cycles"]


def test_a_linux_guest_with_too_many_events_harms_only_itself_and_is_told(three):
    step = three["one has a storm"]
    assert plant.late({name: step["reports"][name] for name in ("plc0", "plc1")}) == []
    assert grown(step, "plc2", "late_in_excess") > 0
