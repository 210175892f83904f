"""Inside the node: Linux guests with background work, served by their events or on a whole core."""

import dataclasses
import json
import os
import sys
from pathlib import Path

from deploy.lab.trial import plant
from deploy.lab.trial.verdict import Deadline

CASES = ("busy_wake", "loops")
# cyclictest's intervals.
WAKES_US = (730, 1003, 2930)
# The guest's tick, and cyclictest's main thread.
OTHER_EVENTS_PER_S = 250 + 100
# The more guests, the less each can have beyond its work.
TERMS = {3: plant.TERMS, 4: Deadline(144, 800, 1000)}
MIXES = {"close": plant.INTERVALS_US, "apart": (1001, 1037, 1021, 1067)}
WINDOW_MS = 2000


def wake_ups(guest, side):
    for interval_us in WAKES_US:
        if side == "gate":
            guest.resize(Deadline(100, int(1e6 / (1e6 / interval_us + OTHER_EVENTS_PER_S)), 500))
        yield "busy_wake", side, f"{interval_us}us", dataclasses.asdict(
            guest.cyclictest(interval_us))


def crowds(guests):
    for count, terms in TERMS.items():
        for guest in guests:
            guest.resize(terms)
        try:
            while len(guests) < count:
                guests.append(plant.start(f"plc{len(guests)}", terms))
                guests[-1].start_spinner()
        except plant.node.Refused as refusal:
            print(refusal)
            return
        for name, intervals_us in MIXES.items():
            yield "loops", str(count), name, plant.run_loops(guests, WINDOW_MS, intervals_us)


def trial(cases):
    guests = [plant.start("plc0")]
    guests[0].start_spinner()
    if "busy_wake" in cases:
        yield from wake_ups(guests[0], "gate")
    if "loops" in cases:
        yield from crowds(guests)
    if "busy_wake" in cases:
        for guest in guests[1:]:
            guest.destroy()
        with plant.without_slotshift(guests[:1]):
            yield from wake_ups(guests[0], "dedicated")


if __name__ == "__main__":
    results = {}
    for case, group, mix_name, figures in trial(sys.argv[1:]):
        print(case, group, mix_name, figures)
        results.setdefault(case, {}).setdefault(group, {})[mix_name] = figures
    Path(os.environ["LAB_OUT"], "figures.json").write_text(json.dumps(results))
