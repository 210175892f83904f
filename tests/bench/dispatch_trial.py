"""Inside the node: what it costs to schedule each mix of KVM witnesses on one core, under each of
the loads that the arguments name."""

import dataclasses
import json
import os
import sys
from pathlib import Path

from deploy.lab.trial import node, window
from deploy.lab.trial.verdict import Promise, broken
from deploy.lab.trial.witness import Witness


@dataclasses.dataclass(frozen=True)
class Load:
    suffix: str  # of its figures' names
    every_us: tuple  # how often each witness wakes; None if it spins
    window_ms: int

    def orders(self, witnesses):
        return {witness: {"mode": "halt", "every_us": every_us} if every_us else {}
                for witness, every_us in zip(witnesses, self.every_us, strict=True)}


CORE = 1
# More than any node of the lab needs, and too little for a longer period.
MARGIN_US = 200
# (budget, period) in slots of 1 ms.
MIXES = {"fine": [(1, 2), (1, 5), (2, 10)], "paper": [(5, 20), (6, 30), (10, 40)],
         "uneven": [(1, 4), (3, 10), (3, 20)]}
# Each window, and the span between the readings around it, is a multiple of every period.
LOADS = {"spinning": Load("", (None, None, None), 2400),
         "waking": Load("_waking", (730, 1370, 2930), 1200),
         "mixed": Load("_mixed", (None, None, 1370), 1200)}
CHANGES_WINDOW_MS = 240
# Longer than any interrupt or switch, and shorter than any job.
CHANGE_US = 200


def promise_for(name, budget, period):
    return Promise(name, 1_000_000 * budget // period, 2000 * (period - budget) + MARGIN_US)


def start_mix(name):
    """The witnesses, by their promises."""
    promises = [promise_for(f"{name}{number}", *task) for number, task in enumerate(MIXES[name])]
    started = {promise: Witness(promise.domain, promise.metadata()).start() for promise in promises}
    granted = sorted((vcpu["budget_slots"], vcpu["period_slots"])
                     for vm in node.slotctl("list")["vms"] for vcpu in vm["vcpus"])
    assert granted == sorted(MIXES[name]), granted
    return started


def job_changes_per_s(witnesses):
    """How often the core passes to another vCPU, to idle or back, as the guests see it."""
    reports = window.measure({witness: {"split_us": CHANGE_US} for witness in witnesses},
                             CHANGES_WINDOW_MS).reports
    window_us = CHANGES_WINDOW_MS * 1000
    # The window's own edges cut a run. They are one moment of a schedule that repeats.
    edges = sorted(edge for report in reports.values() for run in report["runs_us"]
                   for edge in run[:2] if 5 < edge < window_us - 5)
    changes = sum(later - earlier >= CHANGE_US
                  for earlier, later in zip(edges, [*edges[1:], edges[0] + window_us]))
    return round(changes * 1000 / CHANGES_WINDOW_MS, 1)


def costs(started, load):
    promises, witnesses = zip(*started.items())
    measured = window.measure(load.orders(witnesses), load.window_ms)
    before, after = measured.before[CORE], measured.after[CORE]
    span_ns, irqs = (after[key] - before[key] for key in ("time_ns", "timer_irqs"))
    idle_ns = sum(after["idle_ns"].values()) - sum(before["idle_ns"].values())
    reports = [measured.reports[promise.domain] for promise in promises]
    # A witness that wakes does nothing but halt again, so all of its time counts as overhead.
    guests_ppm = sum(report.get("present_ppm", 0) for report in reports)
    overhead_ppm = round(1e6 - guests_ppm - 1e6 * idle_ns / span_ns)
    wakes = sum(report.get("wakes", 0) for report in reports)
    per_wake = {"overhead_ns_per_wake": overhead_ppm * load.window_ms // wakes} if wakes else {}
    return {"overhead_ppm": overhead_ppm, **per_wake,
            "timer_irqs_per_s": round(1e9 * irqs / span_ns, 1),
            "housekeeping_irqs": (measured.after[0]["timer_irqs"]
                                  - measured.before[0]["timer_irqs"]),
            "work_ppm": [report.get("work_ppm") for report in reports],
            "wakes": [report.get("wakes") for report in reports],
            "longest_wait_us": [report.get("longest_gap_us", report.get("latest_wake_us"))
                                for report in reports],
            "latency_us": [promise.latency_us for promise in promises],
            "faults": broken(promises, measured.reports)}


def module_statistics():
    file = Path(f"/sys/kernel/debug/slotshift/cpu{CORE}/stats")
    return file.read_text() if file.exists() else ""


def trial(name, loads):
    started = start_mix(name)
    figures = {name + load.suffix: costs(started, load) for load in loads}
    if "nohz_full" in Path("/proc/cmdline").read_text() and name in figures:
        figures[name]["job_changes_per_s"] = job_changes_per_s(started.values())
    for witness in started.values():
        witness.destroy()
    return figures


if __name__ == "__main__":
    window.deepen_hush()
    chosen = [LOADS[name] for name in sys.argv[1:]]
    mixes = {case: figures for name in MIXES for case, figures in trial(name, chosen).items()}
    Path(os.environ["LAB_OUT"], "figures.json").write_text(
        json.dumps({"mixes": mixes, "stats": module_statistics()}))
