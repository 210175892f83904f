"""Energy policies, and the energy figures of the status."""

import os
import signal
import subprocess

import grpc
import pytest

from support import paths, wait
from support.agent import TIMEOUT_S, Agent, Client, free_port, pb, periodic, scrape
from support.slotctl import slotctl

AN_HOUR_OF_DPM = dict(policy=dict(policy=pb.POLICY_DPM), duration_ms=3_600_000)


def make_zone(folder, name):
    folder.mkdir()
    for file, text in (("name", name), ("max_energy_range_uj", 10**7), ("energy_uj", 8 * 10**6)):
        (folder / file).write_text(f"{text}\n")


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
        make_zone(tmp_path / zone, name)

    with Agent(powercap_dir=tmp_path) as agent:
        for reading_uj, joules in ((9_000_000, 1), (2_000_000, 4), (1_500_000, 13.5)):
            (tmp_path / "intel-rapl:0/energy_uj").write_text(f"{reading_uj}\n")
            energy, = agent.call("GetStatus").energy
            assert (energy.source, energy.zone, energy.joules) == (
                pb.Energy.SOURCE_RAPL, "package-0", joules)


def test_readers_and_metrics_get_rapl_in_whole_joules_and_once_in_ten_seconds(tmp_path):
    make_zone(tmp_path / "intel-rapl:0", "package-0")
    counter, metrics = tmp_path / "intel-rapl:0/energy_uj", f"127.0.0.1:{free_port()}"
    with Agent(powercap_dir=tmp_path, reader_group="users", metrics_listen=metrics) as agent:
        reader = Client(agent.address + ".read")

        def joules(client):
            return client.call("GetStatus").energy[0].joules

        def scraped():
            return scrape(metrics)['slotshift_energy_joules_total{source="rapl",zone="package-0"}']

        counter.write_text("8250000\n")
        first, = reader.call("GetStatus").energy
        assert (first.joules, scraped(), joules(agent)) == (0, 0, 0.25)
        counter.write_text("9750000\n")
        assert joules(agent) == 1.75
        wait.until(scraped, "the next reading")
        second, = reader.call("GetStatus").energy
        assert second.joules == scraped() == 1 and second.seconds >= first.seconds + 10


def test_a_measurement_needs_every_package(tmp_path):
    def complaint():
        return slotctl("compare", "--duration", "100ms", "--settle", "100ms", agent=agent,
                       status=1).stderr

    unprivileged = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"]
    with Agent(prefix=unprivileged if os.geteuid() == 0 else (), powercap_dir=tmp_path) as agent:
        assert "no RAPL package counter" in complaint()
        for number in 0, 1:
            make_zone(tmp_path / f"intel-rapl:{number}", f"package-{number}")
        assert "package-0 stands still" in complaint()
        window = agent.call("MeasureEnergy", policy=dict(policy=pb.POLICY_BSS), duration_ms=1)
        assert [energy.zone for energy in window.energy] == ["package-0", "package-1"]
        with pytest.raises(grpc.RpcError, match="UNIMPLEMENTED"):
            agent.call("MeasureEnergy", stock_governor="", duration_ms=1)

        counter = tmp_path / "intel-rapl:1/energy_uj"
        counter.write_text("none")
        assert f"{counter}: it is malformed" in complaint()
        counter.chmod(0)
        assert f"{counter}: Permission denied; only root" in complaint()


@pytest.fixture
def metered(tmp_path):
    """An agent whose cores have policies of their own."""
    make_zone(tmp_path / "intel-rapl:0", "package-0")
    with Agent(cores="1-2", powercap_dir=tmp_path) as agent:
        agent.call("SetPolicy", cores=[2], policy=dict(policy=pb.POLICY_COMBINED, reserve_slots=7))
        yield agent


def await_policies(agent, *wanted):
    wait.until(lambda: policies(agent) == list(wanted), f"the policies {wanted}")


@pytest.mark.parametrize("victim, how", [("command", signal.SIGINT), ("command", signal.SIGKILL),
                                         ("agent", signal.SIGTERM), ("agent", signal.SIGKILL)])
def test_a_policy_on_trial_outlasts_neither_its_command_nor_the_agent(metered, victim, how):
    before = policies(metered)
    # A shell's background jobs inherit an ignored SIGINT.
    with subprocess.Popen(["env", "--default-signal", paths.SLOTCTL, "compare", "--policy", "dpm",
                           "--duration", "60min", "--agent", metered.address]) as command:
        await_policies(metered, ("POLICY_DPM", 0), ("POLICY_DPM", 0))
        if victim == "command":
            command.send_signal(how)
        else:
            metered.stop(how)
        assert command.wait(TIMEOUT_S) != 0
    await_policies(metered if victim == "command" else metered.start(), *before)


def test_a_measurement_gives_way(metered):
    window = metered.stub.MeasureEnergy.future(pb.MeasureEnergyRequest(**AN_HOUR_OF_DPM))
    await_policies(metered, ("POLICY_DPM", 0), ("POLICY_DPM", 0))
    with pytest.raises(grpc.RpcError, match="(?s)ABORTED.*another measurement"):
        metered.call("MeasureEnergy", **AN_HOUR_OF_DPM)
    metered.call("SetPolicy", cores=[1], policy=dict(policy=pb.POLICY_DVFS))
    with pytest.raises(grpc.RpcError, match="(?s)ABORTED.*gave way to a change of policy"):
        window.result(TIMEOUT_S)
    assert policies(metered) == [("POLICY_DVFS", 0), ("POLICY_COMBINED", 7)]
