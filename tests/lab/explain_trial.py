"""Inside the node: makes one VM late in each way, and asks why after a restart of the agent."""

import contextlib
import ctypes
import os
import struct
import time
import urllib.request
from pathlib import Path

from deploy.lab.trial import load, mix, node
from deploy.lab.trial.linux import LinuxGuest
from deploy.lab.trial.verdict import Deadline
from deploy.lab.trial.witness import Witness, spinning
from recording import events, record
from shortfall_trial import capped

FAULT_S = 2.2
# It leaves too little slack to make up for a loss.
SHARE = {"utilization": "90%", "latency": "10ms"}
PERF_EVENT_OPEN, PERF_TYPE_SOFTWARE, CPU_CLOCK = 298, 1, 0


@contextlib.contextmanager
def intruder():
    """One that no engine can hold back."""
    with load.running([["awk", "BEGIN { while (1); }"]]) as (thief,):
        os.sched_setaffinity(thief.pid, {mix.CORE})
        node.run("chrt", "--deadline", "--sched-runtime", "20000000", "--sched-period",
                 "100000000", "--pid", "0", str(thief.pid))
        yield


@contextlib.contextmanager
def storm():
    """A profiler's timer, every 50 us."""
    Path("/proc/sys/kernel/perf_cpu_time_max_percent").write_text("0")
    attributes = struct.pack("IIQQ40x", PERF_TYPE_SOFTWARE, 64, CPU_CLOCK, 50_000)
    with open(ctypes.CDLL(None).syscall(PERF_EVENT_OPEN, attributes, -1, mix.CORE, -1, 0)):
        yield


@contextlib.contextmanager
def agent_down(fault):
    node.run("lab-service", "kill", "agent")
    with fault:
        yield


def suffer(name, fault):
    victim = Witness(name, SHARE).start()
    with spinning([victim]), fault:
        time.sleep(FAULT_S)
    victim.destroy()


def steps():
    suffer("capped", capped(1_000_000))
    suffer("robbed", agent_down(intruder()))
    node.run("lab-service", "start", "agent")

    hasty = Witness("hasty", Deadline(100, 2000, 1000).metadata()).start()
    hasty.order(mode="halt", every_us=200, window_ms=500)
    hasty.read()
    hasty.read()
    plc = LinuxGuest("plc", {"utilization": "30%", "latency": "20ms"}, disk=True).start()
    with urllib.request.urlopen("http://127.0.0.1:9743/metrics") as answer:
        yield "metrics", answer.read().decode()
    for guest in hasty, plc:
        guest.destroy()
    # Last, since the core is then measured to have less time for VMs.
    suffer("stormed", storm())

    node.run("lab-service", "kill", "agent")
    node.run("lab-service", "restart", "module")
    node.run("lab-service", "start", "agent")
    for name in "stormed", "capped", "robbed", "hasty":
        yield name, {**node.slotctl("explain", name), "text": node.run("slotctl", "explain", name)}
    yield "events", events()


if __name__ == "__main__":
    record(steps())
