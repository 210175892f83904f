"""The life of one cluster, set up by the manual's commands. The tests run in order."""

import bz2
import re
from xml.etree import ElementTree

import pytest

from host.observer import qemu_pid
from ops.cluster import Cluster
from support import manual, paths
from support.agent import periodic
from support.libvirtd import domain_xml, reservation

pytestmark = pytest.mark.slow
STEPS = manual.sections("integrations/pacemaker.md")
CORE_PPM = 950_000


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster({"one": "1-2", "two": "1", "three": "1"}, tmp_path_factory.mktemp("logs")) as it:
        it.start()
        yield it


def add_vm(cluster, name, percent, prefer, declared=True, more="", migrate=""):
    """Only capacity or a refusal can keep the VM from the first node that it prefers."""
    metadata = reservation(f'utilization="{percent}%" latency="50ms" {more}') if percent else ""
    for node in cluster.nodes.values():
        node.libvirtd.path(f"/etc/pacemaker/{name}.xml").write_text(domain_xml(name, metadata))
    # These guests never answer a request to shut down.
    steps = STEPS["Add a VM"].replace("params ", "params force_stop=true ")
    if migrate:
        steps = steps.replace("params ", f"params {migrate} ")
    *define, start = steps.splitlines()
    define = define if declared else define[:-1]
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


def test_the_steps_leave_an_ordinary_vm_running_even_on_a_red_node(cluster):
    assert add_vm(cluster, "web", 0, prefer=["two"], declared=False) == "two"
    assert cluster.cib().find(".//primitive[@id='web']/utilization/nvpair[@name='cpu']") is not None
    qemu = qemu_pid(cluster.nodes["two"].libvirtd.path("/run"), "web")
    cluster.first.run(STEPS["Publish the nodes' capacity"] + STEPS["Turn placement on"])
    cluster.settle()
    assert qemu_pid(cluster.nodes["two"].libvirtd.path("/run"), "web") == qemu
    cluster.first.run("crm --wait resource stop web")


def test_nodes_that_enforce_nothing_are_red(cluster):
    assert list(cluster.health().values()) == ["red"] * 3
    assert cluster.capacity_ppm() == {"one": 0, "two": 0, "three": 0}


def test_red_nodes_recover_and_publish_their_capacity(cluster):
    cluster.first.run("crm_resource -r slotshift --set-parameter allow_sim --parameter-value true")
    cluster.wait_until(lambda: list(cluster.health().values()) == ["green"] * 3, "green nodes")
    assert cluster.capacity_ppm() == {"one": 2 * CORE_PPM, "two": CORE_PPM, "three": CORE_PPM}


def test_a_refused_start_moves_on_to_another_node(cluster):
    agent = cluster.nodes["one"].agent
    agent.admit("outsider", periodic(700_000, core=1), periodic(700_000, core=2))
    assert add_vm(cluster, "relay", 80, prefer=["one", "two"], declared=False) == "two"
    assert cluster.failures() == {("relay_start_0", "one")}
    assert set(agent.vms()) == {"outsider"}

    agent.call("Release", name="outsider")
    cluster.wait_until(lambda: cluster.capacity_ppm()["two"] < CORE_PPM // 2, "relay to be seen")
    cluster.wait_until(lambda: cluster.cib().find(".//nvpair[@name='slotshift-undeclared']"
                                                  "[@value='{\"relay\": 800000}']") is not None,
                       "relay to be counted")
    cluster.first.run("slotshift-utilization relay; crm resource cleanup relay")
    cluster.wait_until(lambda: cluster.capacity_ppm()["one"] == 2 * CORE_PPM, "full capacity")


def test_a_live_migration_passes_over_a_node_that_would_refuse(cluster, tmp_path):
    """Node one has the capacity, but not on the core that the VM asks for."""
    for node in cluster.nodes.values():
        (tmp_path / node.name).symlink_to(node.libvirtd.path("/run/libvirt/libvirt-sock"))
    cluster.nodes["one"].agent.admit("outsider", periodic(900_000, core=1))
    place = add_vm(cluster, "bay", 10, prefer=["two", "one", "three"], more='core="1"', migrate=(
        f"remoteuri=qemu+unix:///system?socket={tmp_path}/%n migrateuri=unix://{tmp_path}/stream"))
    assert place == "two"
    cluster.wait_until(lambda: cluster.refusals() == {("bay", "one")}, "one to refuse bay")

    cluster.first.run("crm resource ban bay two")
    cluster.settle()
    assert bound_vms(cluster, "two", "three") == {"relay": "two", "bay": "three"}
    assert cluster.cib().find(
        "status/node_state[@uname='three']//lrm_resource[@id='bay']/*[@operation='migrate_from']"
    ) is not None
    assert not cluster.failures()

    qemu = qemu_pid(cluster.nodes["three"].libvirtd.path("/run"), "bay")
    cluster.first.run("crm resource clear bay")
    cluster.first.run(STEPS["Move a VM"], VM="bay", NODE="one")
    assert qemu_pid(cluster.nodes["three"].libvirtd.path("/run"), "bay") == qemu, "one refuses it"

    cluster.nodes["one"].agent.call("Release", name="outsider")
    cluster.wait_until(lambda: not cluster.refusals(), "one to take bay")
    cluster.first.run(STEPS["Move a VM"], VM="bay", NODE="one")
    assert bound_vms(cluster, "one", "three") == {"bay": "one"}
    assert cluster.cib().find(
        "status/node_state[@uname='one']//lrm_resource[@id='bay']/*[@operation='migrate_from']"
    ) is not None

    cluster.first.run(STEPS["Remove a VM"], VM="bay")
    cluster.wait_until(lambda: cluster.capacity_ppm()["one"] == 2 * CORE_PPM
                       and not cluster.refusals(), "full capacity")


def test_vms_are_placed_by_capacity(cluster):
    assert add_vm(cluster, "plc", 80, prefer=["two", "three"]) == "three"
    assert add_vm(cluster, "hmi", 10, prefer=["three"]) == "three"
    assert add_vm(cluster, "drive", 60, prefer=["two", "three"]) == "one"
    assert add_vm(cluster, "meter", 60, prefer=["two", "three"]) == "one"
    assert not cluster.failures(), "no node should have had to refuse"
    assert cluster.placement()["relay"] == "two"
    assert bound_vms(cluster, "one", "two", "three") == cluster.placement()
    assert cluster.capacity_ppm() == {"one": 2 * CORE_PPM, "two": CORE_PPM, "three": CORE_PPM}
    free_ppm = cluster.nodes["two"].agent.call("GetCapacity").free_ppm
    shown = cluster.first.run(STEPS["Look"])
    assert re.search(rf"two capacity:.* slotshift_ppm={free_ppm}\b", shown)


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


def test_the_scheduler_never_saw_the_dead_node_as_ready(cluster):
    """That is what makes its VMs choose last."""
    states = [ElementTree.parse(bz2.open(file)).find("status/node_state[@uname='three']")
              for node in ("one", "two")
              for file in cluster.nodes[node].libvirtd.path("/var/lib/pacemaker").rglob("pe-*.bz2")]
    dead = [state for state in states if state is not None and state.get("crmd") == "offline"]
    assert dead and all(state.find(".//*[@name='slotshift-ready']") is None for state in dead)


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


def test_taking_slotshift_out_disturbs_no_vm_and_lets_the_package_go(cluster):
    before, prerm = cluster.placement(), paths.ROOT / "deploy/debian/slotshift-pacemaker.prerm"
    assert "would fence" in cluster.first.run(f"sh {prerm} remove 2>&1", check=False)
    cluster.first.run(STEPS["Remove"])
    cluster.settle()
    cluster.first.run(f"sh {prerm} remove")
    assert bound_vms(cluster, "one", "two") == cluster.placement() == before
    assert not cluster.failures()
