"""Inside the node: draining a core, taking over another node's VMs, and a step of the clock. The
argument chooses among them."""

import json
import os
import subprocess
import sys
import time

from deploy.lab.trial import load, mix, node
from deploy.lab.trial.window import MS_NS, WINDOW_MS, measure
from deploy.lab.trial.witness import Witness
from packing_trial import JOB_MS, admit, measured, start
from recording import OUT, record

CYCLE_NS = 5040 * MS_NS
OTHER_NODE = "unix:/run/other.sock"
PATIENCE_S = 60


def until(answer):
    give_up_s = time.monotonic() + PATIENCE_S
    while not (found := answer()) and time.monotonic() < give_up_s:
        time.sleep(0.3)
    return found


def drain():
    """A job that nobody runs fills core 2, which puts the moves off until they can be watched. The
    emulator runs one CPU at a time, so the greedy ones have one period, and move together."""
    admit("filler", {"utilization": "95%", "latency": "10ms", "core": "2"})
    witnesses = [start(promise) for promise in mix.DRAINED]
    node.slotctl("release", "filler")
    admit("sporadic", {"class": "aperiodic", "core": "2"})
    node.slotctl("job", "sporadic", "--wcet", f"{JOB_MS * 0.98:.0f}ms", "--deadline", f"{JOB_MS}ms")

    def cpus():
        return [list(os.sched_getaffinity(each.vcpu_thread())) for each in witnesses]

    draining = subprocess.Popen(["slotctl", "drain", "--core", "1"])
    until(lambda: all(each.vcpus()[0]["core"] == 2 for each in witnesses))
    before = cpus()
    moves_ns = [node.nanoseconds(each.vcpus()[0]["start_time"]) for each in witnesses]
    start_ns = min(moves_ns) - WINDOW_MS // 2 * MS_NS
    orders = {**{each: {} for each in witnesses}, witnesses[-1]: {"mode": "halt"}}
    reports = measure(orders, start_ns=start_ns).reports
    yield "drain", {"status": draining.wait(), "cpus": [before, cpus()], "reports": reports,
                    "moves_ms": [(each - start_ns) / MS_NS for each in moves_ns]}
    for witness in witnesses:
        witness.destroy()
    node.slotctl("release", "sporadic")
    node.slotctl("drain", "--core", "1", "--undo")
    yield from failover()


def failover():
    """The measured costs decide how many of these fit."""
    def admitted(name, *options):
        vm = {"utilization": "5%", "latency": "1ms" if int(name) % 8 == 0 else "100ms"}
        (OUT / "vm.xml").write_text(Witness(name, vm).domain_xml())
        return subprocess.run(["slotctl", "admit", "--keep", OUT / "vm.xml", *options],
                              capture_output=True).returncode == 0

    node.slotctl("drain", "--core", "2")
    with load.running([["slotshiftd", "--engine=sim", "--cores=1-4", f"--listen={OTHER_NODE}",
                        "--state-dir=/run/other", "--libvirt-uri=none"]]):
        until(lambda: admitted("0", "--agent", OTHER_NODE))
        for name in range(1, 18):
            admitted(str(name), "--agent", OTHER_NODE)
        told = json_of("failover", "--node", OTHER_NODE, "--node", "/run/slotshift/agent.sock")
    yield "failover", [{"told": "to" in vm, "admitted": admitted(vm["name"])}
                       for vm in told["nodes"][0]["vms"]]


def json_of(*arguments):
    return json.loads(subprocess.run(["slotctl", *arguments, "--json"], capture_output=True).stdout)


def clock():
    def look():
        status = node.slotctl("status")
        return {"error_ns": status["cores"][0]["phase_error_ns"],
                "problems": [each for each in status["problems"] if "phase" in each]}

    witnesses = [start(promise) for promise in mix.SLEWED]
    for name, step_ns in ("forward", 700 * CYCLE_NS + 6 * MS_NS), ("back", -CYCLE_NS - 4 * MS_NS):
        time.clock_settime_ns(time.CLOCK_REALTIME, time.time_ns() + step_ns)
        stepped = look()
        reports = measured(*witnesses)
        meanwhile = look()
        node.run("lab-service", "restart", "agent")
        until(lambda: not look()["problems"])
        yield name, {"looks": [stepped, meanwhile, look()], "reports": reports,
                     "origin_ns": node.slot_origin_ns()}


if __name__ == "__main__":
    record(globals()[sys.argv[1]]())
