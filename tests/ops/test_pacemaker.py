"""The life of one cluster, set up by the commands of docs/cluster.md. The tests run in order."""

import pytest

from ops.cluster import Cluster
from support import manual
from support.agent import periodic
from support.libvirtd import domain_xml, reservation

pytestmark = pytest.mark.slow
STEPS = manual.sections("cluster.md")
CORE_PPM = 950_000


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster({"one": "1-2", "two": "1", "three": "1"}, tmp_path_factory.mktemp("logs")) as it:
        it.start()
        yield it


def add_vm(cluster, name, percent, prefer):
    """Only capacity or a refusal can keep the VM from the first node that it prefers."""
    for node in cluster.nodes.values():
        node.libvirtd.path(f"/etc/pacemaker/{name}.xml").write_text(
            domain_xml(name, reservation(f'utilization="{percent}%" latency="50ms"')))
    *define, start = STEPS["Add a VM"].splitlines()
    constraints = [f"""cibadmin --create --scope constraints --xml-text '<rsc_location
        id="{name}-{node}" rsc="{name}" node="{node}" score="{100 - rank}"/>'"""
                   for rank, node in enumerate(prefer)]
    cluster.first.run("\n".join([*define, *constraints, start]), VM=name)
    cluster.wait_until(lambda: name in cluster.placement(), f"{name} to start")
    return cluster.placement()[name]


def bound_vms(cluster, *nodes):
    """Where VMs really are: admitted, bound to a QEMU's thread, and running under libvirt."""
    found = {}
    for node in map(cluster.nodes.get, nodes):
        vms = node.agent.vms()
        assert set(node.libvirtd.virsh("list", "--name").stdout.split()) == set(vms)
        assert all(vcpu.thread_id for vm in vms.values() for vcpu in vm.vcpus)
        found.update(dict.fromkeys(vms, node.name))
    return found


def test_nodes_that_enforce_nothing_are_red(cluster):
    cluster.first.run(STEPS["Publish the nodes' capacity"])
    cluster.wait_until(lambda: list(cluster.health().values()) == ["red"] * 3, "red nodes")
    assert cluster.capacity_ppm() == {"one": 0, "two": 0, "three": 0}


def test_red_nodes_recover_and_publish_their_capacity(cluster):
    cluster.first.run("crm_resource -r slotshift --set-parameter allow_sim --parameter-value true")
    cluster.wait_until(lambda: list(cluster.health().values()) == ["green"] * 3, "green nodes")
    assert cluster.capacity_ppm() == {"one": 2 * CORE_PPM, "two": CORE_PPM, "three": CORE_PPM}


def test_a_refused_start_moves_on_to_another_node(cluster):
    # This leaves 90% of a core in all, but 45% on each.
    agent = cluster.nodes["one"].agent
    agent.admit("outsider", periodic(500_000, core=1), periodic(500_000, core=2))
    cluster.wait_until(lambda: cluster.capacity_ppm()["one"] == 900_000, "less capacity")

    assert add_vm(cluster, "relay", 80, prefer=["one", "two"]) == "two"
    assert cluster.failures() == {("relay_start_0", "one")}
    assert set(agent.vms()) == {"outsider"}

    agent.call("Release", name="outsider")
    cluster.first.run("crm resource cleanup relay")
    cluster.wait_until(lambda: cluster.capacity_ppm()["one"] == 2 * CORE_PPM, "full capacity")


def test_vms_are_placed_by_capacity(cluster):
    assert add_vm(cluster, "plc", 80, prefer=["two", "three"]) == "three"
    assert add_vm(cluster, "hmi", 10, prefer=["three"]) == "three"
    assert add_vm(cluster, "drive", 60, prefer=["two", "three"]) == "one"
    assert add_vm(cluster, "meter", 60, prefer=["two", "three"]) == "one"
    assert not cluster.failures(), "no node should have had to refuse"
    assert cluster.placement()["relay"] == "two"
    assert bound_vms(cluster, "one", "two", "three") == cluster.placement()
    assert cluster.capacity_ppm() == {"one": 2 * CORE_PPM, "two": CORE_PPM, "three": CORE_PPM}
    assert "two capacity: slotshift_ppm=150000" in cluster.first.run(STEPS["Look"])


def test_after_a_node_dies_what_fits_is_admitted_and_the_rest_stays_stopped(cluster):
    before = cluster.placement()
    cluster.nodes["three"].libvirtd.kill_node()
    cluster.wait_until(lambda: cluster.placement().get("hmi") in ("one", "two"), "a failover")
    cluster.settle()

    after = cluster.placement()
    assert set(after) == set(before) - {"plc"}
    assert all(after[vm] == before[vm] for vm in ("relay", "drive", "meter"))
    assert bound_vms(cluster, "one", "two") == after
    assert not cluster.failures()


def test_vms_stay_on_a_node_whose_agent_is_down(cluster):
    before = cluster.placement()
    cluster.nodes["two"].agent.kill()
    cluster.wait_until(lambda: cluster.health()["two"] == "yellow", "a yellow node")
    cluster.settle()
    assert cluster.placement() == before


def test_a_stopped_vm_starts_when_capacity_returns(cluster):
    before = cluster.placement()
    cluster.nodes["two"].agent.start(cores="1-2")
    cluster.wait_until(lambda: "plc" in cluster.placement(), "plc to start")
    assert bound_vms(cluster, "one", "two") == {**before, "plc": "two"}
    assert cluster.health() == {"one": "green", "two": "green"}
