"""Runs in the node, without slotshift: gives one witness every kind of order on CPU 1."""

import json
import os
import time
from pathlib import Path

from bare_witness import BareWitness

MS = 1_000_000
WINDOW_MS = 100
THEFT_MS = 10

witness = BareWitness("witness", {})
qemu = witness.boot("mode=halt window_ms=20 windows=2 sleep_us=4500")
THREADS = [int(task.name) for task in Path(f"/proc/{qemu.pid}/task").iterdir()]


def cpu_ns(thread):
    return int(Path(f"/proc/{thread}/schedstat").read_text().split()[0])


def sleep_until(time_ns):
    time.sleep(max(0, time_ns - time.time_ns()) / 1e9)


def busy_share(thread, time_ms):
    before_ns, since_ns = cpu_ns(thread), time.time_ns()
    time.sleep(time_ms / 1000)
    return (cpu_ns(thread) - before_ns) / (time.time_ns() - since_ns)


def open_window(**order):
    start_ns = time.time_ns() + 100 * MS
    witness.order(start_ns=start_ns, window_ms=WINDOW_MS, lead_ms=10, **order)
    witness.read()
    return start_ns


def steal(start_ns):
    """Takes CPU 1 in mid-window. Returns from when until when, in µs of the window."""
    os.sched_setaffinity(0, {1})
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(50))
    sleep_until(start_ns + WINDOW_MS // 2 * MS)
    from_ns = time.time_ns()
    while (until_ns := time.time_ns()) < from_ns + THEFT_MS * MS:
        pass
    sleep_until(start_ns + WINDOW_MS * MS)
    os.sched_setaffinity(0, {0})
    os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    return [(time_ns - start_ns) // 1000 for time_ns in (from_ns, until_ns)]


def refusal(**order):
    witness.order(**order)
    try:
        return witness.read()
    except RuntimeError as error:
        return str(error)


def busy_after(**order):
    witness.order(**order)
    witness.read()
    time.sleep(0.01)
    return busy_share(vcpu, 50)


results = {"at boot": [witness.read(), witness.read()]}
witness.order(mode="load")
witness.read()
vcpu = max(THREADS, key=lambda thread: busy_share(thread, 20))
os.sched_setaffinity(vcpu, {1})

open_window(mode="spin")
results["alone"] = witness.read()
results["theft_us"] = steal(open_window(mode="spin", split_us=5000))
results["robbed"] = witness.read()
open_window(mode="halt", every_us=2000)
results["waking"] = witness.read()

sleep_until(open_window(mode="halt", sleep_us=20_000))
witness.order(mode="wait")
busy = {"halt, with an order unread": busy_share(vcpu, WINDOW_MS // 2)}
witness.read()
witness.read()

results["answers"] = [witness.enquire().decode() for _ in range(20)]
results["refusals"] = [refusal(mode="nap"), refusal(start_ns=1), refusal(mode="x" * 300)]
busy |= {mode: busy_after(mode=mode) for mode in ("load", "wait", "tick")}
qemu.kill()
Path(os.environ["LAB_OUT"], "results.json").write_text(json.dumps({**results, "busy": busy}))
