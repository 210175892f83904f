"""`slotctl set` against a real libvirtd, with the sim engine."""

import json
import os
import signal
import subprocess
import xml.etree.ElementTree as ET

from host.observer import bound_threads
from support import paths, wait
from support.agent import Agent, pb
from support.libvirtd import domain_xml, reservation
from support.slotctl import slotctl
from support.stand_in import stand_in

URI = "urn:slotshift:v1"
OLD = {"utilization": "20%", "latency": "10ms"}


def set_(node, *arguments, agent=None, status=0):
    return slotctl("set", *arguments, "--connect", node.libvirtd.uri, agent=agent or node,
                   status=status)


def stored(node, copy, name="a"):
    """The reservation's attributes, or None."""
    found = node.virsh("metadata", name, URI, copy, check=False)
    return ET.fromstring(found.stdout).attrib if found.stdout.strip() else None


def both(node):
    return [stored(node, "--live"), stored(node, "--config")]


def test_a_domain_is_changed_while_shut_off_and_while_it_runs(node):
    children = '<!-- why --><ss:vcpu id="1" utilization="5%"/>'
    node.libvirtd.define(domain_xml("a", reservation(children=children), vcpus=2))
    too_large = set_(node, "a", "--utilization=99%")
    assert "a is shut off" in too_large.stdout and "would not start now" in too_large.stderr
    assert 'vCPU 1 keeps its own utilization="5%"' in too_large.stderr
    set_(node, "a", "--utilization=20%", "--extra")
    node.virsh("start", "a")
    threads = bound_threads(node.vms()["a"])

    set_(node, "a", "--utilization=30%", "--dry-run")
    refused = set_(node, "a", "--utilization=99%", status=1)
    assert "refused: " in refused.stderr
    assert "latency is missing" in set_(node, "a", "--unset=latency", status=2).stderr
    assert both(node) == [{**OLD, "extra": "true"}] * 2 and node.problems() == ""

    vm = json.loads(set_(node, "a", "--utilization=30%", "--unset=extra", "--json").stdout)["vm"]
    for shown in vm, node.vms()["a"]:
        assert [(each["utilization_ppm"], each["extra"]) for each in shown["vcpus"]] == [
            (300_000, False), (50_000, False)]
        assert bound_threads(shown) == threads
    assert both(node) == [{**OLD, "utilization": "30%"}] * 2
    assert "<!-- why -->" in node.virsh("dumpxml", "--inactive", "a").stdout

    # What `virsh edit` has left for the next start stays.
    node.virsh("metadata", "a", URI, "--config", "--key=ss", "--set",
               '<reservation utilization="10%" latency="50ms"/>')
    set_(node, "a", "--utilization=25%")
    assert both(node) == [{"utilization": "25%", "latency": each} for each in ("10ms", "50ms")]
    node.virsh("metadata", "a", URI, "--config", "--remove")
    set_(node, "a", "--latency=20ms")
    assert both(node) == [{"utilization": "25%", "latency": "20ms"}] * 2
    set_(node, "a", "--budget=2ms", "--period=10ms", "--replace")
    assert both(node) == [{"budget": "2ms", "period": "10ms"}] * 2

    node.virsh("managedsave", "a")
    assert "resumes a saved state" in set_(node, "a", "--budget=1ms").stderr


def test_a_transient_domain_gets_its_first_reservation(node):
    name = "-Süd & <1>"
    node.create(domain_xml(name))
    arguments = ["--connect", node.libvirtd.uri, "--utilization=20%"]
    half = slotctl("set", *arguments, "--", name, agent=node, status=2)
    assert "has no reservation yet: --latency is required" in half.stderr
    whole = slotctl("set", *arguments, "--latency=10ms", "--", name, agent=node)
    assert "transient" in whole.stdout
    assert node.vms()[name]["vcpus"][0]["thread_id"] != 0
    assert 'has no domain "b"' in set_(node, "b", "--extra", status=1).stderr


def test_what_the_agent_does_not_take_up_is_undone(node, tmp_path):
    node.libvirtd.define(domain_xml("a", reservation()))
    node.virsh("start", "a")
    with Agent(cores="1") as deaf:
        late = set_(node, "a", "--utilization=30%", "--timeout=1s", agent=deaf, status=1)
        assert "did not take the change up" in late.stderr and both(node) == [OLD] * 2
        with subprocess.Popen(
                [paths.SLOTCTL, "set", "a", "--utilization=30%", "--connect", node.libvirtd.uri],
                env={**os.environ, "SLOTSHIFT_AGENT": deaf.address}) as waiting:
            wait.until(lambda: stored(node, "--live") != OLD, "the change")
            waiting.send_signal(signal.SIGINT)
        assert waiting.returncode == 1 and both(node) == [OLD] * 2

    def room_is_taken_after_the_dry_run(method, *_):
        if method == "ListEvents" and stored(node, "--live") != OLD:
            return pb.ListEventsResponse(events=[dict(kind="KIND_REFUSED",
                                                      refusal=dict(message="it is full"))])
        return getattr(pb, method + "Response")()

    with stand_in(tmp_path / "agent.sock", room_is_taken_after_the_dry_run) as agent:
        assert "refused: it is full" in set_(node, "a", "--extra", agent=agent, status=1).stderr
    assert both(node) == [OLD] * 2
    node.await_vm("a", lambda vm: vm["vcpus"][0]["utilization_ppm"] == 200_000
                  and not vm["vcpus"][0]["extra"])
