"""Live migration between two private libvirtds, each with its own agent."""

import tempfile

import pytest
from host.node import Node
from host.observer import terms
from support.libvirtd import domain_xml, reservation

HALF = reservation('utilization="50%" latency="10ms"')


@pytest.fixture
def target():
    with Node("target") as second:
        yield second


def migrate(source, target, name):
    with tempfile.TemporaryDirectory() as folder:
        return source.virsh("migrate", "--live", name, target.libvirtd.uri, "--migrateuri",
                            f"unix://{folder}/stream", check=False)


def test_the_target_admits_first_and_a_refusal_leaves_the_vm_at_the_source(node, target):
    node.create(domain_xml("a", HALF))
    before = terms(node.vms()["a"])
    target.slotctl("admit", "-", stdin=domain_xml("other", HALF))
    refused = migrate(node, target, "a")
    assert refused.returncode == 1 and "would fit" in refused.stderr
    assert node.virsh("domstate", "a").stdout.strip() == "running"
    assert terms(node.vms()["a"]) == before and list(target.vms()) == ["other"]

    target.slotctl("release", "other")
    moved = migrate(node, target, "a")
    assert moved.returncode == 0, moved.stderr
    target.await_bound("a", target.pid("a"))
    target.await_vm("a", lambda vm: not vm["paused"])
    assert node.vms() == {}
    (bound,) = [event for event in target.events("a") if event["kind"] == "bound"]
    (freed,) = [event for event in node.events("a") if event["kind"] == "released"]
    assert bound["time"] < freed["time"]
