"""slotctl drain, against real agents."""

import itertools
import random

import pytest

from support.agent import Agent, of_class, pb, periodic, table
from support.slotctl import periodic_domain, slotctl, slotctl_json


@pytest.fixture
def agent():
    with Agent(cores="1-3") as started:
        yield started


def put(agent, name, core, *vcpus):
    """On that core, but free to leave it."""
    agent.admit(name, *({**vcpu, "core": core} for vcpu in vcpus))
    agent.admit(name, *vcpus)


def layout(agent):
    return {name: [vcpu.core for vcpu in vm.vcpus] for name, vm in agent.vms().items()}


def drained(agent):
    return [core.core for core in agent.call("GetCapacity").cores if core.drained]


def test_every_kind_of_vcpu_leaves_and_none_comes_until_it_is_undone(agent):
    put(agent, "plc", 1, periodic(300_000), dict(budget_us=200, period_us=2000, deadline_us=2000))
    put(agent, "batch", 1, of_class("best-effort"))
    put(agent, "solver", 1, of_class("aperiodic"))
    slotctl("drain", "--core", 1, agent=agent)
    assert all(1 not in cores for cores in layout(agent).values())
    assert len(set(layout(agent)["plc"])) == 2
    agent.restart()
    assert drained(agent) == [1] and agent.call("GetCapacity").cores[0].free_ppm == 0
    assert "DRAINED" in slotctl("status", agent=agent).stdout
    assert agent.call("GetStatus").problems == []
    assert agent.reserve("a", periodic(100_000, core=1)).refusal.reason == pb.Refusal.REASON_DRAINED
    assert agent.reserve("a", periodic(900_000), periodic(900_000)).HasField("refusal")
    assert agent.admit("b", of_class("best-effort")).vcpus[0].core != 1
    slotctl("drain", "--core", 1, "--undo", agent=agent)
    assert agent.admit("a", periodic(900_000)).vcpus[0].core == 1


def test_a_dry_run_tells_the_moves_and_changes_nothing(agent):
    put(agent, "plc", 2, periodic(300_000))
    told = slotctl_json("drain", "--core", 2, "--dry-run", agent=agent)["moves"]
    assert (layout(agent), drained(agent)) == ({"plc": [2]}, [])
    assert told and told == slotctl_json("drain", "--core", 2, agent=agent)["moves"]


def test_if_one_cannot_move_none_does_and_each_is_named(agent):
    agent.load_table(1, table(100, ("cyclic", 0, 50, 5)))
    agent.admit("cyclic", of_class("table"))
    agent.admit("tied", periodic(100_000, core=1))
    agent.admit("pinned", of_class("best-effort", allowed_cores=[1]))
    put(agent, "large", 1, periodic(500_000))
    put(agent, "small", 1, periodic(100_000))
    for core in 2, 3:
        agent.admit(f"other{core}", periodic(700_000, core=core))
    before = layout(agent)
    answer = slotctl_json("drain", "--core", 1, agent=agent, status=1)
    assert {each["vm"] for each in answer["obstacles"]} == {"cyclic", "tied", "pinned", "large"}
    assert '"large" on core 1 takes 50%' in slotctl("drain", "--core", 1, agent=agent,
                                                    status=1).stdout
    assert (layout(agent), drained(agent), answer["moves"]) == (before, [], [])


def test_others_move_to_make_room(agent):
    for name, core, ppm in ("a", 1, 600_000), ("b", 2, 400_000), ("c", 3, 400_000):
        put(agent, name, core, periodic(ppm))
    assert len(slotctl_json("drain", "--core", 1, agent=agent)["moves"]) == 2
    assert sorted(agent.reserved_ppm().values()) == [0, 600_000, 800_000]


@pytest.mark.parametrize("seed", range(12))
def test_a_core_is_emptied_whenever_its_vcpus_fit_the_gaps(agent, seed):
    dice = random.Random(seed)
    sizes = [dice.choice([10, 15, 20, 25]) for _ in range(dice.randint(3, 5))]
    sizes = sizes[:-1] if sum(sizes) > 95 else sizes
    first = dice.randrange(10, sum(sizes) - 5, 5)
    gaps = {2: first, 3: sum(sizes) - first}
    for number, size in enumerate(sizes):
        put(agent, f"vm{number}", 1, periodic(size * 10_000, 200_000))
    for core, gap in gaps.items():
        agent.admit(f"other{core}", periodic((95 - gap) * 10_000, 200_000, core=core))
    fits = any(sum(some) == first for count in range(len(sizes))
               for some in itertools.combinations(sizes, count))
    slotctl("drain", "--core", 1, agent=agent, status=0 if fits else 1)
    assert (agent.reserved_ppm()[1] == 0) == fits


def test_a_drained_node_keeps_its_promises_and_is_passed_over(agent):
    agent.admit("plc", periodic(300_000))
    assert "plc" in slotctl("drain", "--whole-node", agent=agent).stdout
    agent.restart()
    assert agent.call("GetStatus").problems == []
    agent.admit("plc", periodic(300_000), owner="OWNER_LIBVIRT")
    with Agent() as other:
        slotctl("place", "-", "--node", agent.address, "--node", other.address, "--allow-sim",
                "--probe-timeout", "100s", stdin=periodic_domain("a", "10%"))
        assert list(other.vms()) == ["a"]
    slotctl("drain", "--whole-node", "--undo", agent=agent)
    assert drained(agent) == []


@pytest.mark.parametrize("words, status", [
    ([], 2), (["--core", ""], 2), (["--core", "1", "--whole-node"], 2), (["--core", "1,9"], 1)])
def test_bad_input_drains_nothing(agent, words, status):
    assert slotctl("drain", *words, agent=agent, status=status).stderr
    assert drained(agent) == []
