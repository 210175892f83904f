"""slotctl place among real agents."""

import collections
import contextlib
import json
import random
import signal
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from support import wait
from support.agent import Agent, periodic
from support.slotctl import periodic_domain, slotctl
from support.stand_in import stand_in


@contextlib.contextmanager
def fleet(count):
    with contextlib.ExitStack() as stack:
        yield [stack.enter_context(Agent()) for _ in range(count)]


@pytest.fixture
def nodes():
    with fleet(3) as agents:
        yield agents


def place(name, share, nodes, *flags, status=0, probe_timeout="100s"):
    addresses = [word for node in nodes for word in ("--node", node.address)]
    return json.loads(slotctl("place", *addresses, "-", "--json", "--probe-timeout", probe_timeout,
                              "--allow-sim", *flags, stdin=periodic_domain(name, share),
                              status=status).stdout)


def states(placement):
    return [node["state"] for node in placement["nodes"]]


def names(nodes):
    return [list(node.vms()) for node in nodes]


def test_pack_leaves_whole_nodes_empty(nodes):
    nodes[1].admit("a", periodic(500_000))
    for name, share in [("b", "30%"), ("c", "30%"), ("d", "10%"), ("e", "30%")]:
        place(name, share, nodes)
    assert names(nodes) == [["c", "e"], ["a", "b", "d"], []]


def test_spread_takes_the_emptiest_node(nodes):
    for name, share in [("a", "50%"), ("b", "10%"), ("c", "30%"), ("d", "10%")]:
        place(name, share, nodes, "--strategy", "spread")
    assert names(nodes) == [["a"], ["b", "d"], ["c"]]


def test_placing_again_never_reserves_twice(nodes):
    nodes[2].admit("a", periodic(500_000))
    nodes[2].admit("neighbour", periodic(400_000))
    assert place("a", "50%", nodes, "--strategy", "spread")["agent"] == nodes[2].address
    assert states(place("a", "90%", nodes, status=1)) == ["skipped", "skipped", "refused"]
    assert names(nodes) == [[], [], ["a", "neighbour"]]


def test_a_node_that_enforces_comes_before_a_sim_node_even_if_that_holds_the_vm(nodes, tmp_path):
    def claims_to_enforce(method, request, _):
        answer = getattr(nodes[2].stub, method)(request)
        if method == "GetCapacity":
            answer.engine.enforces = True
        return answer

    nodes[0].admit("a", periodic(500_000))
    with stand_in(tmp_path / "real.sock", claims_to_enforce) as real:
        assert states(place("a", "50%", [*nodes[:2], real])) == ["skipped", "skipped", "chosen"]


def test_a_sim_node_is_taken_only_if_that_is_allowed(nodes):
    done = slotctl("place", "-", "--node", nodes[0].address, "--probe-timeout", "100s",
                   stdin=periodic_domain("a", "10%"), status=1)
    assert "skipped" in done.stdout and "--allow-sim" in done.stdout and not nodes[0].vms()


def test_dry_runs_and_refusals_reserve_nothing(nodes, tmp_path):
    assert states(place("a", "50%", nodes, "--dry-run")) == ["chosen", "fits", "fits"]
    listed = "".join(f" {node.address} # Süd\r\n" for node in nodes)
    (tmp_path / "fleet.txt").write_bytes(listed.encode("utf-16"))
    done = slotctl("place", "-", "--nodes", tmp_path / "fleet.txt", "--probe-timeout", "100s",
                   "--allow-sim", stdin=periodic_domain("a", "99%"), status=1)
    assert all(f"{node.address}  refused" in done.stdout for node in nodes)
    assert names(nodes) == [[], [], []]


def test_dead_and_hung_nodes_are_skipped(nodes):
    nodes[0].kill()
    nodes[1].process.send_signal(signal.SIGSTOP)
    try:
        placement = place("a", "50%", nodes, probe_timeout="15s")
    finally:
        nodes[1].kill()
    assert states(placement) == ["skipped", "skipped", "chosen"]
    assert "did not answer within 15s" in placement["nodes"][1]["detail"]


def test_a_lost_race_moves_on_to_the_next_node(nodes, tmp_path):
    def rival_comes_first(method, request, _):
        if method == "Reserve" and not request.dry_run:
            nodes[0].admit("rival", periodic(900_000))
        return getattr(nodes[0].stub, method)(request)

    with stand_in(tmp_path / "first.sock", rival_comes_first) as first:
        assert states(place("a", "50%", [first, nodes[1]])) == ["lost-race", "chosen"]
    assert names(nodes) == [["rival"], ["a"], []]


def test_a_node_that_frees_up_during_a_lost_race_is_found_by_probing_again(nodes, tmp_path):
    nodes[1].admit("leaver", periodic(900_000))

    def rival_comes_and_leaver_goes(method, request, _):
        if method == "Reserve" and not request.dry_run:
            nodes[0].admit("rival", periodic(900_000))
            nodes[1].call("Release", name="leaver")
        return getattr(nodes[0].stub, method)(request)

    with stand_in(tmp_path / "first.sock", rival_comes_and_leaver_goes) as first:
        assert states(place("a", "50%", [first, nodes[1]])) == ["lost-race", "chosen"]


def test_a_reservation_whose_answer_is_lost_expires(nodes, tmp_path):
    def answer_is_lost(method, request, context):
        answer = getattr(nodes[0].stub, method)(request)
        if method == "Reserve" and not request.dry_run:
            context.abort(grpc.StatusCode.UNAVAILABLE, "connection reset")
        return answer

    with stand_in(tmp_path / "first.sock", answer_is_lost) as first:
        placement = place("a", "50%", [first, nodes[1]], "--expires", "1s")
    assert states(placement) == ["uncertain", "chosen"]
    nodes[0].await_event("EXPIRED", vm="a")
    assert nodes[0].reserved_ppm() == {1: 0}


def orchestrate(who, nodes, killed):
    """Places 40 VMs. Orchestrator "a" also kills the node that it has just used, now and then."""
    dice = random.Random(who)
    outcomes = {}
    for number in range(40):
        name, percent = f"{who}{number}", dice.choice([40, 50, 60, 90, 90])
        placement = place(name, f"{percent}%", nodes, "--expires", "1h", status=None)
        outcomes[name] = percent, placement
        if who == "a" and number % 4 == 1 and "agent" in placement:
            killed.append(next(node for node in nodes if node.address == placement["agent"]))
            killed[-1].kill()
    return outcomes


def test_fifty_nodes_are_not_overbooked_by_racing_orchestrators_while_nodes_die():
    """Both pack, so they keep choosing the same node, and they ask for more than there is."""
    with fleet(50) as nodes, ThreadPoolExecutor(2) as orchestrators:
        killed = []
        first, second = orchestrators.map(lambda who: orchestrate(who, nodes, killed), "ab")
        outcomes = first | second
        assert len(killed) >= 5
        for node in killed:
            node.start()

        held = {node.address: node.vms() for node in nodes}
        load = {address: sum(outcomes[name][0] for name in vms) for address, vms in held.items()}
        assert max(load.values()) <= 95
        seen = collections.Counter()
        for name, (percent, placement) in outcomes.items():
            seen.update(states(placement))
            told = {node["agent"]: node["state"] for node in placement["nodes"]}
            for address, state in told.items():
                assert state == "uncertain" or (name in held[address]) == (state == "chosen")
                assert state != "refused" or load[address] + percent > 95
        assert 50 <= seen["chosen"] < len(outcomes)
        assert seen["skipped"] > 0

        # An orchestrator fills the gaps and vanishes, and then the nodes that it used crash.
        used = {place(f"orphan{number}", "5%", nodes, "--expires", "2s")["agent"]
                for number in range(5)}
        for node in nodes:
            if node.address in used:
                node.restart()
        wait.until(lambda: names(nodes) == [list(vms) for vms in held.values()],
                   "the orphans to expire")
