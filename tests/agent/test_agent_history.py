"""Events outlast the agent, within a bounded size."""

import itertools
import json

import pytest

from support import wait
from support.agent import Agent, pb, periodic
from support.slotctl import slotctl, slotctl_json


@pytest.fixture
def agent():
    with Agent() as started:
        yield started


def history(agent, count):
    lines = slotctl("watch", "--history", "--json", "--count", count, agent=agent).stdout
    return [(event["sequence"], event["vm"]) for event in map(json.loads, lines.splitlines())]


def test_the_history_goes_on_after_a_kill(agent):
    agent.admit("a", periodic(100_000))
    agent.restart()
    agent.admit("b", periodic(100_000))
    assert history(agent, 2) == [(1, "a"), (2, "b")]
    assert next(agent.watch(after_sequence=1)).vm == "b"
    wait.until(lambda: '"b" was admitted' in agent.log(), "the log")
    assert '"a" was admitted' not in agent.log()


@pytest.mark.parametrize("tail", [b"\x50\x08", bytes(4096), b"\xff" * 100])
def test_a_torn_end_costs_no_earlier_event_and_no_later_one(agent, tail):
    agent.admit("a", periodic(100_000))
    agent.kill()
    with open(agent.folder / "state/events", "ab") as file:
        file.write(tail)
    agent.start().admit("b", periodic(100_000))
    assert history(agent.restart(), 2) == [(1, "a"), (2, "b")]


def test_the_files_stay_within_their_size_and_keep_the_newest(agent):
    for _ in range(7000):
        agent.reserve("x" * 255, periodic(990_000))
    agent.admit("last", periodic(100_000))
    sizes = [file.stat().st_size for file in (agent.folder / "state").glob("events*")]
    assert len(sizes) == 2 and max(sizes) < 2.01 * 2**20
    dropped, *kept = itertools.takewhile(lambda event: event.vm != "last",
                                         agent.restart().watch(after_sequence=0))
    assert dropped.kind == pb.Event.KIND_EVENTS_DROPPED and len(kept) > 2000
    assert [event.sequence for event in kept] == list(range(dropped.sequence + 1, 7001))


def test_explain_tells_a_vm_that_was_never_late_from_one_that_is_unknown(agent):
    agent.admit("a", periodic(100_000))
    assert slotctl_json("explain", "a", agent=agent) == {"incidents": []}
    assert "is not held" in slotctl("explain", "b", agent=agent, status=1).stderr


def test_a_policy_on_trial_ends_with_its_vm_or_the_agent(agent):
    def lend():
        agent.call("SetPolicy", policy={"policy": "POLICY_DPM"}, while_held="a")
        assert policy() == pb.POLICY_DPM

    def policy():
        return agent.call("GetStatus").cores[0].policy.policy

    agent.admit("a", periodic(100_000))
    lend()
    agent.restart()
    assert policy() == pb.POLICY_BSS
    lend()
    agent.call("Release", name="a")
    assert policy() == pb.POLICY_BSS
