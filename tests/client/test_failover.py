"""slotctl failover among real agents."""

import contextlib
import itertools
import random
import subprocess

import pytest

from support.agent import Agent, of_class, periodic
from support.slotctl import periodic_domain, slotctl, slotctl_json


@contextlib.contextmanager
def fleet(*cores):
    with contextlib.ExitStack() as stack:
        yield [stack.enter_context(Agent(cores=each)) for each in cores]


def addresses(nodes):
    return [word for node in nodes for word in ("--node", node.address)]


def failover(nodes, status=None):
    return slotctl_json("failover", "--allow-sim", *addresses(nodes), status=status)["nodes"]


def really_fit(placed):
    """Admits (node, name, vCPUs) in order, and releases them again."""
    fit = all(node.reserve(name, *vcpus).HasField("vm") for node, name, vcpus in placed)
    for node, name, _ in placed:
        node.call("Release", name=name)
    return fit


def test_a_nodes_worth_of_free_capacity_is_not_enough(tmp_path):
    with fleet("1-3", "1-3", "1-3") as nodes:
        for number, core in itertools.product(range(3), range(3)):
            nodes[number].admit(f"vm{number}{core}", periodic(550_000, 2000))
        assert sum(node.call("GetCapacity").free_ppm for node in nodes) > 2_850_000
        (tmp_path / "fleet").write_text("".join(f"{node.address}  # bay\r\n" for node in nodes))
        done = slotctl("failover", "--nodes", tmp_path / "fleet", "--allow-sim", status=1)
        assert all(f'if {node.address} fails, no node admits "vm{number}' in done.stderr
                   for number, node in enumerate(nodes))
        assert "NO NODE" in done.stdout and "asks for 55% within 2ms" in done.stdout


def test_vms_that_fit_one_by_one_need_not_fit_together():
    with fleet("1-2", "1") as nodes:
        for name in "ab":
            nodes[0].admit(name, periodic(500_000))
        assert [node["stranded"] for node in failover(nodes, 1)] == [["b"], []]
        assert nodes[1].vms() == {}
        metrics = slotctl("failover", "--allow-sim", "--metrics", *addresses(nodes),
                          status=1).stdout
        assert f'slotshift_failover_stranded_vms{{agent="{nodes[0].address}"}} 1\n' in metrics
        subprocess.run(["promtool", "check", "metrics"], input=metrics, text=True, check=True)
        nodes[0].call("Release", name="b")
        failover(nodes, 0)
        nodes[1].call("Drain", whole_node=True)
        failover(nodes, 1)


def test_it_looks_past_the_first_fit():
    with fleet("1-2", "1", "1") as nodes:
        for name, ppm in ("a", 500_000), ("b", 400_000), ("c", 300_000):
            nodes[0].admit(name, periodic(ppm, 200_000))
        nodes[1].admit("d", periodic(250_000, 200_000))
        nodes[2].admit("e", periodic(450_000, 200_000))
        assert [vm["to"] for vm in failover(nodes)[0]["vms"]] == [
            nodes[number].address for number in (2, 1, 1)]


def any_vm(dice):
    def vcpu():
        return dice.choice([
            periodic(dice.randrange(300_000, 800_000, 50_000), dice.choice([1000, 2000, 20_000])),
            periodic(dice.randrange(100_000, 450_000, 50_000)),
            dict(budget_us=200, period_us=1000, deadline_us=1000), of_class("best-effort")])
    return [vcpu() for _ in range(dice.choice([1, 1, 2]))]


def test_on_seeded_fleets_it_agrees_with_really_admitting():
    answers = []
    with fleet("1", "1-2", "1-2") as nodes:
        for seed in range(12):
            dice, vms = random.Random(seed), {}
            for number, node in enumerate(nodes):
                for name in list(node.vms()):
                    node.call("Release", name=name)
                for name in [f"vm{number}{each}" for each in range(dice.randint(2, 4))]:
                    vms[name] = any_vm(dice)
                    node.reserve(name, *vms[name])
            for failing in nodes:
                # Admitting may have moved vCPUs, so it is asked anew.
                told = failover(nodes)[nodes.index(failing)]
                others = {node.address: node for node in nodes if node is not failing}
                names = [vm["name"] for vm in told["vms"]]
                assert sorted(names) == list(failing.vms())
                ways = (itertools.product(others, repeat=len(names)) if told["stranded"]
                        else [[vm["to"] for vm in told["vms"]]])
                answers.append(any(
                    really_fit([(others[to], name, vms[name]) for to, name in zip(way, names)])
                    for way in ways))
                assert answers[-1] == (not told["stranded"]), (seed, told)
    assert 5 < sum(answers) < len(answers) - 5


def test_place_can_keep_the_room():
    def place(name, status):
        return slotctl("place", "-", *addresses(nodes), "--allow-sim", "--keep-failover",
                       "--probe-timeout", "100s", stdin=periodic_domain(name, "40%"), status=status)

    with fleet("1", "1") as nodes:
        place("a", 0)
        place("b", 0)
        assert "fails, no node admits" in place("c", 1).stdout
        place("a", 0)
        assert sum(len(node.vms()) for node in nodes) == 2
        failover(nodes, 0)


@pytest.mark.parametrize("doubt, status, said", [
    ("sim", 1, "no node admits"), ("twice", 2, "the same node"), ("down", 1, "cannot reach")])
def test_it_never_says_yes_on_a_node_that_cannot_be_counted_on(doubt, status, said):
    with fleet("1", "1") as nodes:
        nodes[0].admit("a", periodic(100_000))
        if doubt == "down":
            nodes[1].kill()
        words = addresses([nodes[0]] * 2 if doubt == "twice" else nodes)
        assert said in slotctl("failover", *words, *["--allow-sim"] * (doubt != "sim"),
                               status=status).stderr
