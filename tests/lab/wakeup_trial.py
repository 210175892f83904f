"""Inside the node: puts guests that halt and wake through all that test_wakeups.py judges."""

import dataclasses
import time

from deploy.lab.trial import mix, node
from deploy.lab.trial.linux import LinuxGuest
from deploy.lab.trial.window import aligned_start_ns, measure
from deploy.lab.trial.witness import Witness, spinning
from recording import record

RESTLESS_US = 150


def cyclictest(guest, busy=False):
    began_ns, before = time.monotonic_ns(), guest.vcpus()[0].get("usage")
    latencies = guest.cyclictest(mix.INTERVAL_US, busy=busy)
    return {**dataclasses.asdict(latencies), "before": before,
            "after": guest.vcpus()[0].get("usage"),
            "elapsed_us": (time.monotonic_ns() - began_ns) // 1000}


def linux_steps(tight, best_effort):
    guest = LinuxGuest(mix.LINUX.domain, mix.LINUX.metadata()).start()
    yield "booted", guest.run("uname -v")
    yield "alone", cyclictest(guest)
    yield "listed", node.run("slotctl", "list", "--histograms")
    with spinning([tight.start(), best_effort.start()]):
        yield "shared", cyclictest(guest)
        yield "busy", cyclictest(guest, busy=True)
    guest.resize(mix.LINUX, wakeup="slot")
    yield "in slots", cyclictest(guest)
    guest.destroy()


def steps():
    crowd = [Witness(promise.domain, promise.metadata()) for promise in mix.CROWD]
    best_effort = Witness(mix.GREEDY, {"class": "best-effort"})
    yield from linux_steps(crowd[0], best_effort)
    for witness in crowd[1:]:
        witness.start()
    yield "crowd", node.slotctl("list")
    origin_ns = node.slot_origin_ns()
    for restless in crowd:
        orders = {witness: {} for witness in [*crowd, best_effort]}
        orders[restless] = {"mode": "halt", "sleep_us": RESTLESS_US}
        yield f"{restless.name} is restless", measure(
            orders, start_ns=aligned_start_ns(origin_ns)).reports


if __name__ == "__main__":
    record(steps())
