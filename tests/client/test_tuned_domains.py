"""Domains as people tune them for dedicated cores, on a node with two sockets."""

import subprocess
from pathlib import Path

import pytest

from support.agent import Agent, periodic
from support.libvirtd import domain_xml, reservation
from support.slotctl import slotctl, slotctl_json

FAULTS = Path(__file__).with_name("faults")
BEST_EFFORT = reservation('class="best-effort"')
HINT = "<features><kvm><hint-dedicated state='{}'/></kvm></features>"


@pytest.fixture
def agent():
    with Agent(cores="1-7", numa_node=["0:0-3", "1:4-7"]) as started:
        yield started


def tuned(extra, metadata=reservation(), vcpus=1):
    return domain_xml("a", metadata, vcpus=vcpus, extra=extra)


def qemu_arguments(*lines):
    return "".join(
        '<commandline xmlns="http://libvirt.org/schemas/domain/qemu/1.0">'
        + "".join(f'<arg value="{word}"/>' for word in line.split()) + "</commandline>"
        for line in lines)


def cputune(*children):
    return "".join(f"<cputune>{child}</cputune>" for child in children)


def admitted(agent, xml, *flags):
    return slotctl_json("admit", "-", *flags, stdin=xml, agent=agent)


def cores(answer):
    return [vcpu["core"] for vcpu in answer["vm"]["vcpus"]]


def refusal(agent, xml):
    return slotctl("admit", "-", "--dry-run", stdin=xml, agent=agent, status=1).stderr


def test_a_guest_that_would_not_halt_is_refused_by_the_settings_name(agent):
    for xml, name in [
        ((FAULTS / "cpu-pm.xml").read_text(), "cpu-pm=on"),
        (tuned(qemu_arguments("--overcommit mem-lock=off,cpu-pm=yes")), "cpu-pm=on"),
        (tuned(qemu_arguments("-overcommit", "cpu-pm"), BEST_EFFORT), "cpu-pm=on"),
        (tuned(HINT.format("on")), "<hint-dedicated>"),
        (tuned(qemu_arguments("-cpu host,+kvm_hint_dedicated")), "kvm-hint-dedicated"),
        (tuned(qemu_arguments("-global x86_64-cpu.kvm-hint-dedicated=on")), "kvm-hint-dedicated"),
        (tuned(qemu_arguments("-global driver=x86_64-cpu,property=kvm-hint-dedicated,value=on")),
         "kvm-hint-dedicated"),
    ]:
        assert name in refusal(agent, xml)
        assert name in slotctl("check", "-", stdin=xml, status=1).stderr


def test_those_settings_pass_where_they_are_off_or_the_guest_stays_outside(agent):
    outside = cputune("<vcpupin vcpu='0' cpuset='0'/>")
    for xml in (tuned(HINT.format("off")), tuned(HINT.format("on") + outside, BEST_EFFORT),
                tuned(qemu_arguments("-overcommit cpu-pm=on -overcommit cpu-pm=off")),
                tuned(qemu_arguments("-name cpu-pm=on -cpu host,-kvm-hint-dedicated"))):
        assert len(cores(admitted(agent, xml, "--dry-run"))) == 1


def test_each_vcpu_is_on_the_node_of_its_cell(agent):
    answer = admitted(agent, (FAULTS / "guest-cells.xml").read_text())
    assert [core // 4 for core in cores(answer)] == [0, 0, 1, 1]
    assert not any("NUMA" in warning for warning in answer["warnings"])


def test_a_vcpu_is_placed_and_moved_only_under_its_cache(agent):
    (home,) = cores(admitted(agent, (FAULTS / "cachetune.xml").read_text()))
    assert home in (1, 2, 3)
    spare, other = {1, 2, 3} - {home}
    agent.admit("other", periodic(900_000, core=other))
    assert [move.to_core for move in agent.reserve("b", periodic(900_000, core=home)).moves] == [
        spare]
    assert agent.reserve("c", periodic(900_000, core=spare)).HasField("refusal")


def test_bandwidth_counts_like_cache_and_only_for_the_vcpus_named(agent):
    bandwidth = "<memorytune vcpus='1'><node id='0' bandwidth='60'/></memorytune>"
    cache = "<cachetune vcpus='{}'><cache id='1' level='3' type='both' size='4096'/></cachetune>"
    answer = admitted(agent, tuned(cputune(bandwidth, cache.format(0)), vcpus=2), "--dry-run")
    assert [core // 4 for core in cores(answer)] == [1, 0]
    assert "<memorytune>" in refusal(agent, tuned(cputune(bandwidth, cache.format(1)), vcpus=2))


def test_a_vcpu_outside_may_not_be_real_time(agent):
    def domain(vcpus, scheduler):
        return tuned(cputune(f"<vcpupin vcpu='0' cpuset='0'/><vcpusched vcpus='{vcpus}' "
                             f"scheduler={scheduler}/>"),
                     reservation(children='<ss:vcpu id="0" class="best-effort"/>'), vcpus=2)

    assert "<vcpusched> makes vCPU 0 real-time" in refusal(agent,
                                                           domain("0-1", "'fifo' priority='1'"))
    for xml in domain("1", "'fifo' priority='1'"), domain("0", "'batch'"):
        assert cores(admitted(agent, xml, "--dry-run"))[0] == 0
        assert "on a managed core the reservation" in slotctl("check", "-", stdin=xml).stderr


def test_a_pin_in_a_second_cputune_counts(agent):
    assert "pinned to CPUs 0" in refusal(agent, (FAULTS / "second-cputune.xml").read_text())


PIN = "<vcpupin vcpu='{}' cpuset='{}'/>"
CELLS = "<cpu><numa><cell cpus='0' memory='8192'/><cell cpus='1' memory='8192'/></numa></cpu>"


@pytest.mark.parametrize("repeated", [
    cputune(PIN.format(0, 2), PIN.format(1, 5)),
    cputune(PIN.format(0, 2), PIN.format(0, 5)),
    cputune("<quota>30000</quota>", "<quota>1000</quota><period>200000</period>"),
    cputune("<shares>2</shares>", "<vcpusched vcpus='0' scheduler='fifo' priority='95'/>"),
    cputune("<emulatorpin cpuset='1'/>", "<emulatorsched scheduler='fifo' priority='95'/>"),
    cputune("<emulatorpin cpuset='0'/>", "<emulatorpin cpuset='1'/>"),
    cputune(*["<vcpusched vcpus='0' scheduler='batch'/>"] * 2),
    "<vcpus><vcpu id='0' enabled='yes'/></vcpus><vcpus><vcpu id='1' enabled='yes'/></vcpus>",
    "<vcpu cpuset='0'>3</vcpu>",
    "<numatune><memory nodeset='0'/></numatune>" * 2,
    "<resource><partition>/machine</partition></resource>" * 2,
    f"<cpu/>{CELLS}<numatune><memnode cellid='1' mode='strict' nodeset='0'/></numatune>",
    HINT.format("on") + HINT.format("off"),
])
def test_a_file_with_elements_that_repeat_answers_as_libvirts_form_of_it(agent, repeated, tmp_path):
    def answer(xml):
        done = slotctl("admit", "-", "--dry-run", "--json", stdin=xml, agent=agent, status=None)
        return done.returncode or cores(admitted(agent, xml, "--dry-run"))

    xml = tuned(repeated, vcpus=2)
    (tmp_path / "a.xml").write_text(xml.replace('"qemu"', '"test"').replace("x86_64", "i686"))
    kept = subprocess.run(["virsh", "-q", "-c", "test:///default", "define a.xml; dumpxml a"],
                          cwd=tmp_path, capture_output=True, text=True)
    if kept.returncode:
        assert "which libvirt refuses" in slotctl("check", "-", stdin=xml, status=2).stderr
    else:
        assert answer(xml) == answer(kept.stdout)
