"""Inside the node: what it costs to schedule each mix of spinning KVM witnesses on one core."""

import json
import os
from pathlib import Path

from deploy.lab.trial import node, window
from deploy.lab.trial.verdict import Promise, broken
from deploy.lab.trial.witness import Witness

CORE = 1
MARGIN_US = 100
# (budget, period) in slots of 1 ms.
MIXES = {"fine": [(1, 2), (1, 5), (2, 10)], "paper": [(5, 20), (6, 30), (10, 40)]}
# The window, and the span between the readings around it, are multiples of every period.
WINDOW_MS = 2400


def promise_for(name, budget, period):
    return Promise(name, 1_000_000 * budget // period, 2000 * (period - budget) + MARGIN_US)


def keep_the_hush_quiet():
    """The fair server would break the hush once a second. And while softirqs or RCU wait for it,
    CPU 0 keeps its tick, which would add a quarter to the paper mix's overhead."""
    Path("/sys/kernel/debug/sched/fair_server/cpu0/runtime").write_text("0")
    for name in Path("/proc").glob("[0-9]*/comm"):
        if name.read_text().strip() in ("ktimers/0", "ksoftirqd/0", "rcuc/0", "rcu_preempt"):
            os.sched_setscheduler(int(name.parent.name), os.SCHED_FIFO, os.sched_param(99))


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
    measured = window.measure({witness: {} for witness in witnesses}, WINDOW_MS)
    for witness in witnesses:
        witness.destroy()

    before, after = measured.before[CORE], measured.after[CORE]
    span_ns, irqs = (after[key] - before[key] for key in ("time_ns", "timer_irqs"))
    idle_ns = sum(after["idle_ns"].values()) - sum(before["idle_ns"].values())
    reports = [measured.reports[promise.domain] for promise in promises]
    guests_ppm = sum(report["present_ppm"] for report in reports)
    return {"overhead_ppm": round(1e6 - guests_ppm - 1e6 * idle_ns / span_ns),
            "timer_irqs_per_s": round(1e9 * irqs / span_ns, 1),
            "housekeeping_irqs": (measured.after[0]["timer_irqs"]
                                  - measured.before[0]["timer_irqs"]),
            "work_ppm": [report["work_ppm"] for report in reports],
            "longest_wait_us": [report["longest_gap_us"] for report in reports],
            "latency_us": [promise.latency_us for promise in promises],
            "faults": broken(promises, measured.reports)}


def module_statistics():
    file = Path(f"/sys/kernel/debug/slotshift/cpu{CORE}/stats")
    return file.read_text() if file.exists() else ""


if __name__ == "__main__":
    keep_the_hush_quiet()
    out = Path(os.environ["LAB_OUT"])
    (out / "mixes.json").write_text(json.dumps({name: trial(name) for name in MIXES}))
    (out / "stats.txt").write_text(module_statistics())
