"""Inside the node: what it costs to schedule each mix of spinning KVM witnesses on one core."""

import json
import os
import time
from pathlib import Path

from deploy.lab.trial import node, window
from deploy.lab.trial.verdict import Promise, broken
from deploy.lab.trial.witness import Witness

CORE = 1
MARGIN_US = 100
# (budget, period) in slots of 1 ms.
MIXES = {"fine": [(1, 2), (1, 5), (2, 10)], "paper": [(5, 20), (6, 30), (10, 40)]}
# The window, and the span between the two readings, are multiples of every period. Both
# readings lie outside the window, but within the time that the witnesses spin.
WINDOW_MS = 2400
BEFORE_MS, AFTER_MS = 24, 96


def promise_for(name, budget, period):
    return Promise(name, 1_000_000 * budget // period, 2000 * (period - budget) + MARGIN_US)


def reading():
    counters = window.hardware_counters()[CORE]
    local_timer = next(line for line in Path("/proc/interrupts").read_text().splitlines()
                       if line.split()[0] == "LOC:")
    return {"time_ns": counters["time_ns"], "idle_ns": sum(counters["idle_ns"].values()),
            "timer_irqs": int(local_timer.split()[1 + CORE])}


def measure(witnesses):
    start_ns = time.time_ns() + window.NOTICE_MS * window.MS_NS
    moments_ms = iter([-BEFORE_MS, WINDOW_MS + AFTER_MS])

    def probe():
        window.sleep_until(start_ns + next(moments_ms) * window.MS_NS)
        return reading()

    return window.measure({witness: {} for witness in witnesses}, WINDOW_MS, start_ns, probe)


def start_mix(name):
    """The witnesses, by their promises."""
    promises = [promise_for(f"{name}{number}", *task) for number, task in enumerate(MIXES[name])]
    started = {promise: Witness(promise.domain, promise.metadata()).start() for promise in promises}
    granted = sorted((vcpu["budget_slots"], vcpu["period_slots"])
                     for vm in node.slotctl("list")["vms"] for vcpu in vm["vcpus"])
    assert granted == sorted(MIXES[name]), granted
    return started


def trial(name):
    promises, witnesses = zip(*start_mix(name).items())
    measured = measure(witnesses)
    for witness in witnesses:
        witness.destroy()

    span_ns, idle_ns, irqs = (measured.after[key] - measured.before[key]
                              for key in ("time_ns", "idle_ns", "timer_irqs"))
    reports = [measured.reports[promise.domain] for promise in promises]
    guests_ppm = sum(report["present_ppm"] for report in reports)
    return {"overhead_ppm": round(1e6 - guests_ppm - 1e6 * idle_ns / span_ns),
            "timer_irqs_per_s": round(1e9 * irqs / span_ns, 1),
            "work_ppm": [report["work_ppm"] for report in reports],
            "longest_wait_us": [report["longest_gap_us"] for report in reports],
            "latency_us": [promise.latency_us for promise in promises],
            "faults": broken(promises, measured.reports)}


def module_statistics():
    file = Path(f"/sys/kernel/debug/slotshift/cpu{CORE}/stats")
    return file.read_text() if file.exists() else ""


if __name__ == "__main__":
    out = Path(os.environ["LAB_OUT"])
    (out / "mixes.json").write_text(json.dumps({name: trial(name) for name in MIXES}))
    (out / "stats.txt").write_text(module_statistics())
