"""Energy policies, and the energy figures of the status."""

import pytest

from support.agent import Agent, pb, periodic


def policies(agent):
    return [(pb.Policy.Name(core.effective_policy), core.policy.reserve_slots)
            for core in agent.call("GetStatus").cores]


def test_a_policy_is_set_per_core_while_vms_are_held_and_outlasts_a_restart():
    with Agent(cores="1-2") as agent:
        agent.admit("a", periodic(200_000, core=2))
        assert policies(agent) == [("POLICY_BSS", 0)] * 2
        answer = agent.call("SetPolicy", cores=[2],
                            policy=dict(policy=pb.POLICY_COMBINED, reserve_slots=7))
        assert [core.capacity.core for core in answer.cores] == [2]
        agent.await_event("POLICY_CHANGED", core=2)
        assert policies(agent.restart()) == [("POLICY_BSS", 0), ("POLICY_COMBINED", 7)]

        agent.call("SetPolicy", policy=dict(policy=pb.POLICY_DPM, reserve_slots=7))
        assert policies(agent) == [("POLICY_DPM", 0)] * 2


def test_the_configured_policy_applies_when_it_changes():
    with Agent(policy="combined") as agent:
        assert policies(agent) == [("POLICY_COMBINED", 15)]
        agent.call("SetPolicy", policy=dict(policy=pb.POLICY_DVFS))
        assert policies(agent.restart()) == [("POLICY_DVFS", 0)]
        assert policies(agent.restart(reserve=3)) == [("POLICY_COMBINED", 3)]
        assert policies(agent.restart(policy=None, reserve=None)) == [("POLICY_BSS", 0)]


def test_without_rapl_the_energy_is_modelled_and_says_so(tmp_path):
    with Agent(cores="1-2", powercap_dir=tmp_path) as agent:
        energy, = agent.call("GetStatus").energy
        assert energy.source == pb.Energy.SOURCE_MODELLED
        assert energy.joules / energy.seconds == pytest.approx(2 * (1.419 + 0.731))


def test_rapl_packages_are_read_across_a_wrap(tmp_path):
    for zone, name in (("intel-rapl:0", "package-0"), ("intel-rapl:0:0", "core"),
                       ("intel-rapl-mmio:0", "package-0"), ("intel-rapl:1", "psys")):
        (tmp_path / zone).mkdir()
        for file, text in (("name", name), ("max_energy_range_uj", 10**7),
                           ("energy_uj", 8 * 10**6)):
            (tmp_path / zone / file).write_text(f"{text}\n")

    with Agent(powercap_dir=tmp_path) as agent:
        for reading_uj, joules in ((9_000_000, 1), (2_000_000, 4), (1_500_000, 13.5)):
            (tmp_path / "intel-rapl:0/energy_uj").write_text(f"{reading_uj}\n")
            energy, = agent.call("GetStatus").energy
            assert (energy.source, energy.zone, energy.joules) == (
                pb.Energy.SOURCE_RAPL, "package-0", joules)
