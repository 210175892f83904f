"""Inside the node: puts the demo's VMs through everything that test_guarantees.py judges."""

import shutil
from pathlib import Path

from deploy.lab.trial import mix, node
from deploy.lab.trial.machine import MACHINE
from deploy.lab.trial.window import aligned_start_ns, measure
from deploy.lab.trial.witness import Witness
from recording import OUT, books, events, record, with_activity

ORIGIN_NS = node.slot_origin_ns()
SPEED_LIMIT = Path("/sys/module/labhw/parameters/limit_mhz")
RAISE_US = SPEED_LIMIT.with_name("raise_us")
# No job arrives, so all slack may be spent.
NO_RESERVE = {"combined": ("--reserve", "0")}
POLICIES = mix.OFFERED_POLICIES


def observe(spinning, halting=()):
    orders = {**{w: {} for w in spinning}, **{w: {"mode": "halt"} for w in halting}}
    return with_activity(measure(orders, start_ns=aligned_start_ns(ORIGIN_NS)), mix.CORE)


def churn(residents, visitor):
    """Starts and stops a VM while the others keep the core busy."""
    for witness in residents:
        witness.order(mode="load")
        witness.read()
    first = node.slotctl("status")
    visitor.start()
    with_visitor = node.slotctl("list")
    visitor.destroy()
    visitor.start()
    last = node.slotctl("status")
    for witness in residents:
        witness.order(mode="wait")
    for witness in residents:
        witness.read()
    shutil.copyfile(f"/sys/kernel/debug/slotshift/cpu{mix.CORE}/log", OUT / "decisions.txt")
    return {"first": first, "last": last, "with_visitor": with_visitor, "books": books()}


def frequency_steps(reserved):
    drive, relay, logger = reserved
    RAISE_US.write_text("1000")
    for policy in "dvfs", "combined":
        node.slotctl("policy", "bss")
        node.slotctl("policy", policy, *NO_RESERVE.get(policy, ()))
        yield f"{policy}, slow raises", {**observe(reserved), "status": node.slotctl("status")}
    RAISE_US.write_text("0")
    SPEED_LIMIT.write_text("1000")
    node.slotctl("policy", "bss")
    node.slotctl("policy", "dvfs")
    yield "too slow", observe(reserved)
    SPEED_LIMIT.write_text("0")

    # Only a light load leaves `combined` time to sleep.
    drive.destroy()
    node.slotctl("policy", "combined", *NO_RESERVE["combined"])
    yield "combined, light", observe([relay, logger])
    node.slotctl("policy", "bss")
    drive.start()


def steps():
    everyone = [witness.start() for witness in mix.witnesses()]
    drive, relay, logger, greedy = everyone
    reserved = [drive, relay, logger]
    yield "greedy", observe(everyone)
    yield "halting", observe([drive, logger, greedy], [relay])

    visitor = Witness(mix.VISITOR.domain, {**mix.VISITOR.metadata(), "extra": "true"})
    yield "churn", churn(everyone, visitor)
    yield "extra", observe([*reserved, visitor])
    yield "extra, contested", observe([*everyone, visitor])
    visitor.destroy()
    yield "refused", {"reason": mix.refusal(mix.TOO_BIG), **node.slotctl("list")}

    for policy in POLICIES:
        node.slotctl("policy", policy, *NO_RESERVE.get(policy, ()))
        yield f"{policy}, greedy", observe(everyone)
    greedy.destroy()
    for policy in POLICIES:
        node.slotctl("policy", policy, *NO_RESERVE.get(policy, ()))
        yield policy, observe(reserved)
        yield f"{policy}, halting", observe([drive, logger], [relay])
    yield "healthy", events()
    if MACHINE.has_frequencies:
        yield from frequency_steps(reserved)
    node.slotctl("policy", "bss")
    greedy.start()

    mix.leave_to_linux(everyone)
    yield "unmanaged", observe(everyone)


if __name__ == "__main__":
    record(steps())
