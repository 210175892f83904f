"""Inside the node: takes from a greedy VM in each way that test_shortfalls.py judges."""

import contextlib
import os
import time
import urllib.request
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from deploy.lab.trial import mix, node
from deploy.lab.trial.window import measure
from deploy.lab.trial.witness import Witness, spinning
from recording import events, record

PROMISE = mix.PROMISES[1]
CAP = Path(f"/sys/devices/system/cpu/cpu{mix.CORE}/cpufreq/scaling_max_freq")
# Two of the engines' windows and a little, so that one lies wholly within the fault.
FAULT_S = 3.2
RECOVERY_S = 8


def look() -> dict[str, Any]:
    with urllib.request.urlopen("http://127.0.0.1:9743/metrics") as answer:
        metrics = answer.read().decode()
    return {"metrics": metrics, "status": node.slotctl("status"),
            "vcpu": node.slotctl("list", PROMISE.domain)["vms"][0]["vcpus"][0],
            "list": node.run("slotctl", "list"), "verdict": node.run("slotctl", "status")}


@contextlib.contextmanager
def capped(khz: int) -> Iterator[None]:
    before = CAP.read_text()
    CAP.write_text(str(khz))
    yield
    CAP.write_text(before)


def faults(victim: Witness, neighbour: Witness) -> Iterator[tuple[str, Any]]:
    # Events outlast the agent, so those of the engine before are still there.
    earlier = len(events())
    with spinning([victim]):
        with capped(1_000_000):
            time.sleep(FAULT_S)
            yield "capped", look()
        time.sleep(RECOVERY_S)
        yield "lifted", look()

    # What <vcpusched scheduler="fifo"> does.
    thread = neighbour.vcpu_thread()
    os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(90))
    reports = measure({victim: {}, neighbour: {}}).reports
    yield "fifo", {**look(), "reports": reports, "thread": thread}

    # No engine can hold this one back.
    node.run("chrt", "--deadline", "--sched-runtime", "97000000", "--sched-period", "100000000",
             "--pid", "0", str(thread))
    with spinning([victim, neighbour]):
        time.sleep(FAULT_S)
        node.run("chrt", "--other", "--pid", "0", str(thread))
    yield "robbed", look()
    time.sleep(RECOVERY_S)
    yield "left", {**look(), "events": events()[earlier:]}


def steps() -> Iterator[tuple[str, Any]]:
    victim = Witness(PROMISE.domain, PROMISE.metadata()).start()
    neighbour = Witness("old-relay", None, pin=str(mix.CORE)).start()
    yield from ((f"kernel, {name}", seen) for name, seen in faults(victim, neighbour))
    mix.leave_to_linux([victim])
    node.run("env", "LAB_ENGINE=deadline", "lab-service", "start", "agent")
    victim.await_deadline_class()
    yield from ((f"deadline, {name}", seen) for name, seen in faults(victim, neighbour))


if __name__ == "__main__":
    record(steps())
