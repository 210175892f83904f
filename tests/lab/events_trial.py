"""Inside the node: puts guests with a deadline through the parts that the arguments name."""

import dataclasses
import os
import sys
import time

from deploy.lab.trial import loops, mix, node, plant, window
from deploy.lab.trial.link import Link
from deploy.lab.trial.linux import LinuxGuest
from deploy.lab.trial.loops import Loop
from deploy.lab.trial.machine import MACHINE, X86
from deploy.lab.trial.verdict import Deadline, Promise
from deploy.lab.trial.witness import Witness
from kernel_threads_trial import CLOCK_EVENTS, PitGuest
from recording import OUT, record

# Witnesses take no interrupts while they spin, and have them masked.
DEAF = Deadline(2000, 10_000, 5000)
GREEDY = Promise("greedy", 200_000, 40_000)
RESTLESS = Deadline(100, 3000, 2800)
MOVED = Deadline(200, 800, 1500)
# By the loop's interval. The periods leave room for the tick.
SHORT_CYCLES = {250: Deadline(100, 235, 250), 208: Deadline(80, 197, 208)}
LONG_WINDOW_MS = 8600


def counted(guests, action):
    """What the action returns, and each guest's vCPU before and after."""
    before = {guest.name: guest.vcpus()[0] for guest in guests}
    reports = action()
    return {"reports": reports, "before": before,
            "after": {guest.name: guest.vcpus()[0] for guest in guests}}


def during_hold(guest):
    """Each returns only when QEMU has had the thread back."""
    node.virsh(f"suspend {guest.name}; resume {guest.name}")
    # A live migration, to a file.
    node.virsh("dump", "--live", guest.name, "/run/dump")
    guest.save_and_restore()
    for terms in GREEDY, DEAF:
        guest.resize(terms)
    node.run("lab-service", "restart", "module")
    guest.await_bound()


def witnesses():
    deaf, restless = Witness("deaf", DEAF.metadata()), Witness("restless", RESTLESS.metadata())
    greedy = Witness(GREEDY.domain, GREEDY.metadata())
    all_three = [deaf.start(), restless.start(), greedy.start()]
    for name, sleep_us in ("calm", 3300), ("storm", 40):
        orders = {deaf: {}, greedy: {}, restless: {"mode": "halt", "sleep_us": sleep_us}}
        yield name, counted(all_three, lambda: window.measure(
            orders, start_ns=window.aligned_start_ns(node.slot_origin_ns())).reports)
    yield "listed", node.run("slotctl", "list", "--histograms")
    restless.destroy()
    greedy.destroy()
    deaf.order(mode="load")
    deaf.read()
    during_hold(deaf)
    deaf.order(mode="wait")
    deaf.read()
    yield "disturbed", window.measure({deaf: {}}).reports
    deaf.destroy()


def move():
    """Needs a second core. The newcomer is never started, and its admission is the only work of the
    housekeeping CPU, whose time the guest loses here."""
    loop = Witness("loop", MOVED.metadata()).start()
    before = loop.vcpus()[0]
    loop.order(mode="halt", sleep_us=1003, window_ms=4000)
    loop.read()
    newcomer = OUT / "newcomer.xml"
    newcomer.write_text(Witness("newcomer", {"utilization": "90%", "latency": "20ms",
                                             "core": str(before["core"])}).domain_xml())
    moves = node.slotctl("admit", str(newcomer))["moves"]
    yield "move", {"moves": moves, "report": loop.read(), "before": before,
                   "after": loop.vcpus()[0],
                   "cpus": list(os.sched_getaffinity(before["thread_id"]))}


def busy(guest):
    guest.start_spinner()
    return guest


def plant_of_three():
    guests = [busy(plant.start(f"plc{number}")) for number in range(3)]
    for policy in mix.POLICIES:
        node.slotctl("policy", policy)
        yield f"three under {policy}", counted(
            guests, lambda: plant.run_loops(guests, LONG_WINDOW_MS))
    node.slotctl("policy", "bss")
    stormy = {guests[0]: Loop(1003, 100), guests[1]: Loop(1009, 100), guests[2]: Loop(510, 25)}
    yield "one has a storm", counted(guests, lambda: loops.measure(stormy, 1000).reports)
    for guest in guests:
        guest.destroy()


def policies(guest):
    """With nothing else to do, the core is slowed and sleeps."""
    for policy in mix.OFFERED_POLICIES:
        node.slotctl("policy", policy)
        yield f"alone under {policy}", plant.run_loops([guest], 1500)
    node.slotctl("policy", "bss")


def short_cycles(guest):
    # The suggestion's own readings, on the housekeeping CPU, are taken for costs in this emulator.
    guest.run_hushed("sleep 2", 2000)
    for interval_us, terms in SHORT_CYCLES.items():
        guest.resize(terms)
        yield f"cycle of {interval_us}", counted([guest], lambda: loops.measure(
            {guest: Loop(interval_us, 25)}, 500).reports)


def one_guest():
    guest = LinuxGuest("plc", plant.TERMS.metadata(), network=True).start()
    yield from policies(guest)
    link = Link(busy(guest))
    yield "virtio", link.round_trips_us(200)
    guest.resize(Promise("plc", 800_000, 2000), extra="true")
    guest.begin(f"control-loop 1000 100 {time.time_ns() + 1_000_000_000} 3000 100")
    time.sleep(1.5)
    yield "suggested", node.slotctl("suggest", "plc", "--work", "100us", "--deadline", "1ms",
                                    "--duration", "1s")
    guest.finish()
    if MACHINE is X86:
        yield from short_cycles(guest)
    guest.destroy()


def other_interrupts():
    guest = PitGuest("pit", plant.BOOTING).start()
    busy(guest).resize(plant.TERMS)
    yield "pit", {"timer": guest.run(f"cat {CLOCK_EVENTS}"),
                  **dataclasses.asdict(guest.cyclictest(2930))}
    guest.destroy()

    pair = LinuxGuest("pair", plant.BOOTING, vcpus=2).start()
    pair.resize(plant.TERMS)
    yield "ipi", pair.shootdowns_per_s()
    pair.destroy()


if __name__ == "__main__":
    record(step for part in sys.argv[1:] for step in globals()[part]())
