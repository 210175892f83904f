"""Inside the node: how a Linux guest fares in each of the cases that the arguments name."""

import dataclasses
import json
import os
import statistics
import sys
from pathlib import Path

from deploy.lab.trial.link import Link
from deploy.lab.trial.linux import LinuxGuest
from deploy.lab.trial.verdict import Promise
from deploy.lab.trial.witness import Witness, spinning


@dataclasses.dataclass(frozen=True)
class Mix:
    guest: Promise
    interval_us: int
    neighbours: tuple  # greedy, and with shorter periods than the guest's


CASES = ("wake_alone", "round_trip", "wake_shared", "shootdowns")
# By the guest's budget and period in ms.
MIXES = {
    "1_in_5": Mix(Promise("plc", 200_000, 10_000), 730, (Promise("half", 500_000, 3000),)),
    "3_in_10": Mix(Promise("plc", 300_000, 15_000), 1370,
                   (Promise("quarter", 250_000, 7000), Promise("fifth", 200_000, 10_000))),
    "2_in_20": Mix(Promise("plc", 100_000, 37_000), 2930,
                   (Promise("drive", 400_000, 7000), Promise("relay", 300_000, 15_000))),
}
# For each of two vCPUs on one core.
PAIRS = {"2_in_5": Promise("smp", 400_000, 7000), "1_in_4": Promise("smp", 250_000, 7000),
         "3_in_10": Promise("smp", 300_000, 15_000)}
SECONDS = 2
ECHOES = 300


def wake_ups(guest, mix):
    return dataclasses.asdict(guest.cyclictest(mix.interval_us, SECONDS))


def alone(guest, cases):
    link = Link(guest) if "round_trip" in cases else None
    for name, mix in MIXES.items():
        guest.resize(mix.guest)
        if "wake_alone" in cases:
            yield "wake_alone", name, wake_ups(guest, mix)
        if link:
            times_us = link.round_trips_us(ECHOES)
            yield "round_trip", name, {"mean_us": round(statistics.mean(times_us), 1),
                                       "max_us": round(max(times_us), 1)}


def shared(guest):
    best_effort = Witness("batch", {"class": "best-effort"}).start()
    for name, mix in MIXES.items():
        guest.resize(mix.guest)
        greedy = [Witness(each.domain, each.metadata()).start() for each in mix.neighbours]
        with spinning([*greedy, best_effort]):
            yield "wake_shared", name, wake_ups(guest, mix)
        for witness in greedy:
            witness.destroy()
    best_effort.destroy()


def shootdowns():
    guest = LinuxGuest("smp", PAIRS["2_in_5"].metadata(), vcpus=2).start()
    for name, promise in PAIRS.items():
        guest.resize(promise)
        steal_ms = guest.steal_ms()
        yield "shootdowns", name, {"per_s": guest.shootdowns_per_s(),
                                   "steal_ms": guest.steal_ms() - steal_ms}


def trial(cases):
    if cases - {"shootdowns"}:
        # A large share shortens the boot.
        guest = LinuxGuest("plc", {"utilization": "80%", "latency": "3ms"},
                           network="round_trip" in cases).start()
        if cases & {"wake_alone", "round_trip"}:
            yield from alone(guest, cases)
        if "wake_shared" in cases:
            yield from shared(guest)
        guest.destroy()
    if "shootdowns" in cases:
        yield from shootdowns()


if __name__ == "__main__":
    results = {}
    for case, mix_name, figures in trial(set(sys.argv[1:])):
        print(case, mix_name, figures)
        results.setdefault(case, {})[mix_name] = figures
    Path(os.environ["LAB_OUT"], "figures.json").write_text(json.dumps(results))
