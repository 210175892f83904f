"""Inside the node: the same running Linux guests under each side and in each case that the
arguments name, with the lab's counters as the meter."""

import dataclasses
import json
import os
import sys
from pathlib import Path

from deploy.lab.trial import loops, mix, node, power
from deploy.lab.trial.linux import LinuxGuest
from deploy.lab.trial.loops import Loop
from deploy.lab.trial.verdict import Deadline, Promise

SIDES = ("gate", "stock", "deadline")
# For each mix, its guests' promises and loops. No interval divides the slot or another interval.
MIXES = {
    "busy": {
        "fast": ((Promise("a", 300_000, 15_000), Loop(3700, 600)),
                 (Promise("b", 250_000, 7000), Loop(5300, 750)),
                 (Promise("c", 300_000, 15_000), Loop(7900, 1300))),
        "slow": ((Promise("a", 250_000, 31_000), Loop(19_300, 3900)),
                 (Promise("b", 200_000, 49_000), Loop(31_700, 4800)),
                 (Promise("c", 200_000, 17_000), Loop(9700, 1400))),
    },
    "idle": {
        "20%": ((Promise("a", 200_000, 10_000), None),),
        "45%": ((Promise("a", 450_000, 10_000), None),),
    },
    "light": {
        "45%_470Hz": ((Promise("a", 450_000, 10_000), Loop(2130, 100)),),
        "20%_270Hz": ((Promise("a", 200_000, 10_000), Loop(3700, 50)),),
    },
}
# The busy guests once more, with deadlines. A budget also covers the guest's ticks. Those of the
# slow mix must fit its shortest deadline together, so two guests take several in a cycle.
ON_TIME = "busy_on_time"
DEADLINES = {"fast": {"a": Deadline(780, 3700, 3700), "b": Deadline(950, 5300, 5300),
                      "c": Deadline(1550, 7900, 7900)},
             "slow": {"a": Deadline(2400, 9650, 19_300), "b": Deadline(2200, 10_500, 31_700),
                      "c": Deadline(1700, 9700, 9700)}}
CASES = tuple(MIXES)
# schedutil can keep a frequency for most of a second. Idle time is cheap to emulate.
WINDOWS_MS = {"busy": 2000, "idle": 5000, "light": 5000}
CPU = Path(f"/sys/devices/system/cpu/cpu{mix.CORE}")
RAISE_SOURCE = Path(f"/sys/kernel/slotshift/cpu{mix.CORE}/raise_source")
WARM_UP_MS = 500


def switch_to(side, guests):
    node.run("lab-service", "stop", "agent")
    loaded = Path("/sys/module/slotshift").exists()
    if loaded != (side == "gate"):
        node.run("lab-service", "stop" if loaded else "start", "module")
    if side == "gate":
        # As a setting of the agent, so that the reserve is the default one.
        node.run("lab-service", "start", "agent", "--policy", "combined")
        policy = node.slotctl("status")["cores"][0]["effective_policy"]
        assert policy == "combined", policy
        return
    if side == "deadline":
        node.run("env", "LAB_ENGINE=deadline", "lab-service", "start", "agent")
        for guest in guests:
            guest.await_deadline_class()
    else:
        for guest in guests:
            thread = guest.vcpu_thread()
            os.sched_setscheduler(thread, os.SCHED_OTHER, os.sched_param(0))
            os.sched_setaffinity(thread, {mix.CORE})
    (CPU / "cpufreq/scaling_governor").write_text("schedutil")
    # The deadline engine forbids deep sleep, which SCHED_DEADLINE itself does not.
    (CPU / "power/pm_qos_resume_latency_us").write_text("0")


def measure(side, guests, case, name):
    mixes = "busy" if case == ON_TIME else case
    loads = MIXES[mixes][name]
    if side != "stock":
        # Those that shrink make room first.
        for promise, _ in sorted(loads, key=lambda load: load[0].utilization_ppm):
            guests[promise.domain].resize(promise)
    deadlines = DEADLINES[name] if case == ON_TIME else {}
    # A short latency would not fit beside the first guest's deadline.
    for domain in deadlines:
        guests[domain].resize(Promise(domain, 100_000, 100_000))
    for domain, terms in deadlines.items():
        guests[domain].resize(terms)
    running = {guests[promise.domain]: loop for promise, loop in loads if loop}
    # A core with little slack is first slowed, and so measured, under load.
    if side == "gate" and RAISE_SOURCE.read_text().strip() == "assumed":
        loops.measure(running, WARM_UP_MS)
    found = loops.measure(running, WINDOWS_MS[mixes])
    for domain in deadlines:
        guests[domain].resize(Promise(domain, 100_000, 100_000))
    figures = dataclasses.asdict(power.account(found.before[mix.CORE], found.after[mix.CORE]))
    if found.reports:
        reports = found.reports.values()
        figures |= {"work_ppm": sum(report["work_ppm"] for report in reports),
                    "mean_wake_us": max(report["mean_wake_us"] for report in reports),
                    "loops": found.reports}
        assert figures["cycles_ppm"] >= figures["work_ppm"], f"the meter missed work: {figures}"
    return side, case, name, figures


def trial(sides, cases):
    first_mix = next(iter(MIXES[cases[0]].values()))
    guests = {promise.domain: LinuxGuest(promise.domain, promise.metadata()).start()
              for promise, _ in first_mix}
    if "busy" in cases:
        for side in sides:
            switch_to(side, guests.values())
            for name in MIXES["busy"]:
                yield measure(side, guests, "busy", name)
                if side == "gate":
                    yield measure(side, guests, ON_TIME, name)
        for name in "b", "c":
            guests.pop(name).destroy()
    alone = [case for case in cases if case != "busy"]
    for side in sides:
        if alone and side != "deadline":
            switch_to(side, guests.values())
            for case in alone:
                for name in MIXES[case]:
                    yield measure(side, guests, case, name)


if __name__ == "__main__":
    results = {}
    for side_name, case_name, mix_name, measured in trial(
            *([word for word in words if word in sys.argv] for words in (SIDES, CASES))):
        print(side_name, case_name, mix_name, measured)
        results.setdefault(side_name, {}).setdefault(case_name, {})[mix_name] = measured
    Path(os.environ["LAB_OUT"], "figures.json").write_text(json.dumps(results))
