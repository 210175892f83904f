"""Inside the node: a Linux guest's packets and writes while the housekeeping CPU is busy, on a
core that it shares with greedy VMs and on one of its own."""

import json
import os
import sys
from pathlib import Path

from deploy.lab.trial import load, mix, plant
from deploy.lab.trial.link import Link
from deploy.lab.trial.linux import LinuxGuest
from deploy.lab.trial.witness import Witness, spinning

CASES = ("loaded_round_trip", "sampled_values", "loaded_write")
INTERVALS_US = (1003, 1171)
SAMPLE_INTERVAL_US = 250


def figures_of(guest, link, cases):
    with load.busy_housekeeping():
        for interval_us in INTERVALS_US:
            if "loaded_round_trip" in cases:
                yield "loaded_round_trip", interval_us, link.echoes(interval_us, 1500)
            if "loaded_write" in cases:
                yield "loaded_write", interval_us, guest.writes(300, pause_us=3 * interval_us)
        if "sampled_values" in cases:
            yield "sampled_values", SAMPLE_INTERVAL_US, link.samples(SAMPLE_INTERVAL_US, 4000)


def dedicate(guest):
    """Its other threads join its vCPU, and go before it."""
    vcpu = guest.vcpu_thread()
    for thread in guest.threads():
        os.sched_setaffinity(thread, {mix.CORE})
        os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(1 if thread == vcpu else 50))


def trial(cases):
    guest = LinuxGuest("relay", {"utilization": "60%", "latency": "1ms"}, network=True,
                       disk=True).start()
    link = Link(guest)
    guest.load_drivers("disk")
    greedy = [Witness("press", {"utilization": "20%", "latency": "10ms"}).start(),
              Witness("backup", {"class": "best-effort"}).start()]
    with spinning(greedy):
        yield from (("gate", *figure) for figure in figures_of(guest, link, cases))
    for witness in greedy:
        witness.destroy()
    with plant.without_slotshift([guest]):
        dedicate(guest)
        yield from (("dedicated", *figure) for figure in figures_of(guest, link, cases))


if __name__ == "__main__":
    results = {}
    for side, case, interval_us, figures in trial(sys.argv[1:]):
        print(side, case, interval_us, figures)
        results.setdefault(case, {}).setdefault(side, {})[f"{interval_us}us"] = figures
    Path(os.environ["LAB_OUT"], "figures.json").write_text(json.dumps(results))
