"""`check` and `map` answer as the node would. A VM that can share no core is told what to do."""

import pytest

from support.agent import Agent, pb, periodic
from support.libvirtd import domain_xml, reservation
from support.slotctl import periodic_domain, slotctl, slotctl_json
from support.stand_in import stand_in

TENTH = ("--utilization", "10%", "--latency", "2ms")
TERMS = ("budget_ns", "period_ns", "reserved_ppm", "longest_wait_us")
WHOLE_CORE = "It fits only a whole core. To give it one, pin it with <vcpupin>"


def terms(vcpu):
    return [vcpu[name] for name in TERMS]


def test_check_and_map_give_the_terms_that_the_agent_grants():
    domain = periodic_domain("a", "10%", "2ms")
    with Agent(slot="250us", margin="400us") as agent:
        granted, = slotctl_json("admit", "-", stdin=domain, agent=agent)["vm"]["vcpus"]
        mapped = slotctl_json("map", *TENTH, agent=agent)
        checked = slotctl_json("check", "-", stdin=domain, agent=agent)
        assert terms(mapped) == terms(checked["vcpus"][0]) == terms(granted)
        assert mapped["assumed"] == checked["assumed"] == []
        assert "assuming" not in slotctl("map", *TENTH, agent=agent).stderr

        given = slotctl_json("map", *TENTH, "--slot=1ms", "--margin=100us", agent=agent)
        assert terms(given) == terms(slotctl_json("map", *TENTH)) != terms(granted)


@pytest.mark.parametrize("engine, reserved_ppm", [
    (dict(exact_terms=True, costs=dict(switch_ns=62_500)), 163_086), ({}, 1_000_000)])
def test_an_engines_costs_and_whole_slots_count(tmp_path, engine, reserved_ppm):
    node = pb.GetCapacityResponse(engine=dict(slot_us=1000, margin_us=100, cap_ppm=10**6, **engine))
    with stand_in(tmp_path / "agent.sock", lambda *_: node) as agent:
        assert slotctl_json("map", *TENTH, agent=agent)["reserved_ppm"] == reserved_ppm


def test_without_an_agent_they_say_what_they_assumed():
    said = slotctl("check", "-", stdin=periodic_domain("a", "10%")).stderr
    assert "assuming a slot of 1ms, a margin of 100us and 17us for a switch: cannot reach" in said
    assert slotctl_json("map", *TENTH, "--slot", "2ms")["assumed"] == [
        "a margin of 100us", "17us for a switch"]


@pytest.mark.parametrize("utilization, latency", [("100%", "10ms"), ("99%", "1s"), ("5%", "130us"),
                                                  ("5%", "50us")])
def test_a_vm_that_fits_only_a_whole_core_is_told_so(utilization, latency):
    domain = periodic_domain("a", utilization, latency)
    with Agent(cores="1-2") as agent:
        assert WHOLE_CORE in slotctl("admit", "-", stdin=domain, agent=agent, status=1).stderr
    assert WHOLE_CORE in slotctl("check", "-", stdin=domain, status=None).stderr


def test_the_advice_gives_it_a_core_and_is_not_for_a_vm_that_only_lacks_room():
    alone = domain_xml("a", reservation('class="best-effort"'),
                       extra='<cputune><vcpupin vcpu="0" cpuset="2"/></cputune>')
    with Agent(cores="1") as agent:
        vcpu, = slotctl_json("admit", "-", stdin=alone, agent=agent)["vm"]["vcpus"]
        assert (vcpu["core"], vcpu["outside"]) == (2, True)
        agent.admit("b", periodic(500_000))
        refusal = agent.reserve("c", periodic(900_000, 100_000)).refusal
        assert refusal.reason == pb.Refusal.REASON_NO_CAPACITY
        assert "whole core" not in refusal.message
