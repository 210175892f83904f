"""What Pacemaker's scheduler makes of the manual's steps and of the nodes' figures."""

import random
import re
import uuid
from xml.etree import ElementTree

import pytest

from ops.scheduler import Scheduler, pairs
from support import manual, paths
from support.agent import Agent, periodic
from support.libvirtd import reservation

pytestmark = pytest.mark.slow
STEPS = manual.sections("integrations/pacemaker.md")
PUBLISH, ENABLE = STEPS["Publish the nodes' capacity"], STEPS["Turn placement on"]


def share(percent, more=""):
    return reservation(f'utilization="{percent}%" latency="50ms" {more}')


@pytest.fixture
def cluster(tmp_path):
    with Scheduler(tmp_path, {"one": "1-2", "two": "1-2", "three": "1"}) as it:
        yield it


@pytest.fixture
def live(cluster):
    """It runs ordinary VMs, and one that fills node three, and knows nothing of slotshift."""
    for name in ("web", "db", "mail", "dns"):
        cluster.add_vm(name)
    cluster.add_vm("relay", share(90))
    cluster.prefer("relay", "three")
    cluster.settle()
    assert len(cluster.placement) == 5 and cluster.placement["relay"] == "three"
    return cluster


def stick(cluster):
    cluster.create("rsc_defaults", pairs("meta_attributes", "all", {"resource-stickiness": 1000}))


def configuration(cluster):
    return ElementTree.tostring(ElementTree.parse(cluster.cib).find("configuration"))


def enable(cluster):
    stick(cluster)
    cluster.monitor()
    cluster.run("slotshift-utilization", "--enable")
    cluster.monitor()


def standby(cluster, node):
    cluster.run("crm_attribute", f"--node={node}", "--name=standby", "--update=on")
    return cluster.settle()


def test_the_strategy_alone_would_stop_every_vm(live):
    live.run("crm_attribute", "--name=placement-strategy", "--update=utilization")
    live.settle()
    assert live.placement == {}


def test_no_step_of_the_manual_disturbs_a_live_cluster(live):
    assert live.follow(PUBLISH) == []
    live.monitor()
    assert live.settle() == []
    live.run("bash", "-ec", ENABLE)
    assert live.settle() == []
    live.monitor()
    assert live.settle() == []

    before = configuration(live)
    live.run("bash", "-ec", ENABLE)
    assert configuration(live) == before
    standby(live, "one")
    assert len(live.placement) == 5, "ordinary VMs still fail over"


@pytest.mark.parametrize("cause", ["red", "small", "maintenance"])
def test_enabling_changes_nothing_if_it_would_stop_a_vm(live, cause):
    stick(live)
    live.monitor("three", allow_sim=str(cause == "small"))
    if cause == "small":
        live.run("crm_attribute", "--node=three", "--utilization", "--name=cpu", "--update=1")
    if cause == "maintenance":
        live.run("crm_attribute", "--name=maintenance-mode", "--update=true")
    before = configuration(live)
    error = live.run("slotshift-utilization", "--enable", status=1).stderr
    assert "would stop or move" in error and "relay" in error
    assert configuration(live) == before


def test_a_kind_of_capacity_that_is_in_use_is_left_alone(cluster):
    cluster.run("crm_attribute", "--name=placement-strategy", "--update=balanced")
    cluster.run("crm_attribute", "--node=two", "--utilization", "--name=cpu", "--update=4")
    enable(cluster)
    for name in "abc":
        cluster.add_vm(name)
    cluster.settle()
    assert list(cluster.placement.values()) == ["two", "two"]


def test_declaring_a_vm_that_runs_does_not_count_it_twice(cluster):
    enable(cluster)
    cluster.add_vm("relay", share(90))
    cluster.prefer("relay", "three")
    cluster.settle()
    cluster.monitor()
    cluster.run("slotshift-utilization")
    assert cluster.settle() == []


def test_a_red_node_loses_only_the_vms_that_have_a_reservation(live):
    live.prefer("web", "three", "INFINITY")
    live.settle()
    enable(live)
    live.monitor("three", allow_sim="false")
    assert {vm for vm, _, _ in live.settle()} == {"relay"}


def fill_core_2(agent):
    agent.admit("outsider", periodic(600_000, core=2))


def drain(agent):
    agent.call("Drain", whole_node=True)


@pytest.mark.parametrize("spoil, group", [(fill_core_2, None), (Agent.kill, "bay"), (drain, None)])
def test_a_vm_does_not_migrate_to_a_node_that_has_the_capacity_but_would_refuse(
        tmp_path, spoil, group):
    with Scheduler(tmp_path, {"one": "1-2", "two": "1-2", "three": "1", "four": "2"}) as cluster:
        cluster.add_vm("relay", share(50, 'core="2"'), group=group)
        for score, node in enumerate(["four", "three", "two", "one"], 1):
            cluster.prefer(group or "relay", node, score)
        enable(cluster)
        cluster.settle()
        spoil(cluster.agents["two"])
        cluster.monitor()
        assert standby(cluster, "one") == [("relay", "migrate_from", "four"),
                                           ("relay", "stop", "one")]


def test_draining_a_node_evicts_nothing(live):
    enable(live)
    for agent in live.agents.values():
        drain(agent)
    live.monitor()
    assert live.settle() == []


def test_a_refusal_ends_with_its_cause_and_never_evicts(cluster):
    cluster.add_vm("relay", share(50, 'core="2"'))
    for node in ("one", "two"):
        fill_core_2(cluster.agents[node])
    enable(cluster)
    assert cluster.settle() == []
    cluster.agents["two"].call("Release", name="outsider")
    cluster.monitor()
    assert cluster.settle() == [("relay", "start", "two")]
    cluster.agents["two"].kill()
    cluster.monitor()
    assert cluster.settle() == []


def test_a_vm_of_higher_priority_still_displaces_another(tmp_path):
    with Scheduler(tmp_path, {"one": "1", "two": "1"}) as cluster:
        cluster.add_vm("relay", share(80), priority=10)
        cluster.add_vm("hmi", share(80))
        enable(cluster)
        cluster.settle()
        cluster.monitor()
        other = cluster.placement["hmi"]
        standby(cluster, cluster.placement["relay"])
        assert cluster.placement == {"relay": other}


def test_no_node_refuses_vms_that_come_and_move_one_at_a_time(cluster):
    chance = random.Random(1)
    enable(cluster)
    for number in range(8):
        pin = chance.choice(["", 'core="1"', 'core="2"'])
        cluster.add_vm(f"vm{number}", share(chance.randint(20, 60), pin), chance.randint(1, 2))
        cluster.run("slotshift-utilization", f"vm{number}")
        cluster.monitor()
        if not cluster.settle():
            cluster.run("crm_resource", "--delete", f"--resource=vm{number}",
                        "--resource-type=primitive")
    assert len(cluster.placement) >= 3
    for vm, node in list(cluster.placement.items())[:3]:
        cluster.monitor()
        cluster.prefer(vm, node, "-INFINITY")
        assert {name for name, _, _ in cluster.settle()} == {vm}


@pytest.mark.parametrize("seed", range(3))
def test_a_failover_in_a_full_cluster_disturbs_no_healthy_vm(tmp_path, seed):
    chance, nodes = random.Random(seed), ["one", "two", "three"]
    with Scheduler(tmp_path, dict.fromkeys(nodes, "1")) as cluster:
        cluster.add_fencing()
        for node in nodes:
            shares = chance.choice([[80], [30, 30], [20, 40], [20, 20, 30]])
            for number, percent in enumerate(shares):
                vm = f"{node}.{number}"
                cluster.add_vm(vm, share(percent), group=chance.choice([None, f"{vm}-group"]))
                unit = ElementTree.parse(cluster.cib).findall("configuration/resources/*")[-1]
                cluster.prefer(unit.get("id"), node, chance.choice([100, 500, "INFINITY"]))
                cluster.prefer(unit.get("id"), chance.choice(sorted(set(nodes) - {node})),
                               chance.choice(["-INFINITY", 10, 50]))
        cluster.settle()
        enable(cluster)
        assert cluster.settle() == []
        homes, healthy = dict(cluster.placement), cluster.cib.read_text()
        assert all(vm.startswith(node) for vm, node in homes.items())

        for lost in nodes:
            for fate in ("dies", "standby", "shutdown"):
                cluster.cib.write_text(healthy)
                if fate == "dies":
                    cluster.set_membership(lost, False)
                else:
                    cluster.run("crm_attribute", f"--node={lost}", "--lifetime=reboot",
                                f"--name={fate}", "--update=1")
                assert {homes[vm] for vm, _, _ in cluster.plan()} <= {lost}, (lost, fate)


def test_the_vms_of_a_dead_node_take_what_room_there_is(cluster):
    cluster.add_fencing()
    for name in "abc":
        cluster.add_vm(name, share(60))
        cluster.prefer(name, "one" if name != "c" else "two")
    cluster.settle()
    cluster.run("crm_attribute", "--node=three", "--name=standby", "--update=on")
    enable(cluster)
    cluster.set_membership("one", False)
    assert cluster.plan() in ([(vm, "start", "two") for vm in vms] for vms in ("a", "b", "ab"))


def test_demands_that_would_overfill_a_node_are_not_set(live):
    enable(live)
    live.write_domain("relay", share(90), vcpus=2)
    before = configuration(live)
    assert "would stop or move relay" in live.run("slotshift-utilization", status=1).stderr
    assert configuration(live) == before


@pytest.mark.parametrize("absence", ["death", "standby"])
def test_no_vm_goes_to_a_node_that_has_come_back_before_it_has_spoken(cluster, absence):
    cluster.add_fencing()
    cluster.add_vm("relay", share(50))
    cluster.add_vm("web")
    for vm in ("relay", "web"):
        cluster.prefer(vm, "two", "INFINITY")
    enable(cluster)
    cluster.settle()
    if absence == "death":
        cluster.set_membership("two", False)
        cluster.settle()
        cluster.agents["two"].kill()
        cluster.set_membership("two", True)
    else:
        cluster.run("crm_attribute", "--node=two", "--name=standby", "--update=on")
        cluster.monitor("two", action="stop")
        cluster.settle()
        cluster.agents["two"].kill()
        cluster.run("crm_attribute", "--node=two", "--name=standby", "--delete")
    assert {vm for vm, _, _ in cluster.settle()} == {"web"}
    cluster.monitor("two")
    assert cluster.settle() == []
    cluster.agents["two"].start()
    cluster.monitor("two")
    assert ("relay", "migrate_from", "two") in cluster.settle()


def test_a_node_keeps_its_vms_and_takes_no_more_while_the_resource_does_not_run(live):
    enable(live)
    live.monitor("three", action="stop")
    assert live.settle() == []
    # Pacemaker has been restarted under the VMs, and probes.
    live.set_membership("three", True)
    live.monitor("three", action="monitor", status=7)
    assert live.settle() == []

    live.add_vm("small", share(2))
    live.prefer("small", "three")
    live.run("slotshift-utilization")
    live.monitor("three", action="monitor", status=7)
    assert live.settle() in ([("small", "start", "one")], [("small", "start", "two")])


def test_the_manual_adds_moves_and_removes_a_vm_without_a_reboot(live, tmp_path):
    enable(live)
    live.write_domain("plc", share(50))
    add = STEPS["Add a VM"].replace("/etc/pacemaker", str(tmp_path))
    ((_, _, home),) = live.follow(add, VM="plc")
    (other,) = {"one", "two"} - {home}
    live.monitor()
    assert live.follow(STEPS["Move a VM"], VM="plc", NODE=other) == [
        ("plc", "migrate_from", other), ("plc", "stop", home)]
    migration = ElementTree.parse(live.cib).find(".//primitive[@id='plc']//op[@name='migrate_to']")
    assert migration.get("timeout") == "600s"
    assert live.follow(STEPS["Move a VM"], VM="plc", NODE="three") == [], "that node is full"
    assert live.follow(STEPS["Remove a VM"], VM="plc") == [("plc", "stop", other)]
    assert live.run("slotshift-utilization").stdout.count("\n") == 5
    assert b"plc" not in configuration(live)


@pytest.mark.parametrize("operation, wanted, is_fenced", [("stop", 0, True), ("monitor", 7, False)])
def test_a_missing_resource_agent_fences_a_running_node_but_not_one_that_joins(
        cluster, operation, wanted, is_fenced):
    cluster.add_fencing()
    cluster.create("resources", '<clone id="nodes"><primitive id="node" class="ocf" '
                                'provider="slotshift" type="node"/></clone>')
    cluster.settle()
    cib = ElementTree.parse(cluster.cib)
    history = cib.find("status/node_state[@uname='two']//lrm_resource[@id='node']")
    del history[1:]
    # Both codes say "not installed".
    history[0].attrib.update({
        "operation": operation, "operation_key": f"node_{operation}_0", "rc-code": "5",
        "op-status": "7", "transition-key": f"1:1:{wanted}:{uuid.UUID(int=1)}"})
    cib.write(cluster.cib)
    plan = cluster.run("crm_simulate", "--run", f"--xml-file={cluster.cib}").stdout
    assert ("Fence (reboot) two" in plan) == is_fenced
    assert not re.search(r"Start +node.*two", plan)


def test_the_package_can_be_removed_only_after_the_manuals_steps(live):
    prerm = ("sh", paths.ROOT / "deploy/debian/slotshift-pacemaker.prerm")
    live.follow(PUBLISH)
    live.monitor()
    live.follow(ENABLE)
    assert "would fence this node" in live.run(*prerm, "remove", status=1).stderr
    live.run(*prerm, "upgrade", "2")
    live.run(*prerm, "remove", CIB_file="/nonexistent")

    assert live.follow(STEPS["Remove"]) == []
    live.run(*prerm, "remove")
    for node in live.agents:
        live.set_membership(node, True)
    assert live.settle() == []
    left = ElementTree.parse(live.cib).find("configuration")
    left.remove(left.find("nodes"))
    assert not [name for element in left.iter() for name in (element.get("id"), element.get("name"))
                if name and ("slotshift" in name or name == "placement-strategy")]
