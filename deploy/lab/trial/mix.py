"""The VMs that the demo and the guarantee tests put on one core."""

from collections.abc import Iterable

from deploy.lab.trial import node
from deploy.lab.trial.domain import Domain
from deploy.lab.trial.machine import MACHINE
from deploy.lab.trial.verdict import Promise
from deploy.lab.trial.witness import Witness

CORE = 1
# Each is a whole number of slots in its period, so that rounding up cannot hide a loss.
PROMISES = (Promise("drive", 300_000, 15_000),
            Promise("relay", 200_000, 10_000),
            Promise("logger", 50_000, 40_000))
GREEDY = "batch"
VISITOR = Promise("visitor", 100_000, 20_000)
TOO_BIG = Promise("vision", 500_000, 10_000)
# The Linux guest, a greedy neighbour with a shorter period, and a timer that is off the slot grid.
LINUX = Promise("plc", 200_000, 10_000)
TIGHT = Promise("servo", 500_000, 3000)
INTERVAL_US = 730
# 90% of the core. The last has too little budget for a guest that wakes all the time.
CROWD = (TIGHT, PROMISES[0], Promise("small", 100_000, 19_000))
# Finer than slots: VMs of 1 ms, and a slow one that they preempt twice in every slot.
QUICK = (*(Promise(f"trip{number}", 100_000, 1000) for number in range(4)),
         Promise("motion", 200_000, 1000), Promise("historian", 170_000, 100_000))
# Guests that only take their timers, in the turns of others.
IDLE = tuple(Promise(f"idle{number}", 50_000, 40_000) for number in range(16))
# What a long job has to let in, some thousand times a second.
PREEMPTING = (QUICK[0], Promise("valve", 150_000, 2000), Promise("gauge", 70_000, 5000))
# They leave too little slack to make up for a theft.
ROBBED = (QUICK[4], Promise("press", 600_000, 12_000))
# Too large for two to share a core.
LARGE = tuple(Promise(name, 580_000, 40_000) for name in ("left", "right", "across"))
# On a core while it is drained, and while its slots are brought back into phase.
DRAINED = (QUICK[0], QUICK[4], PROMISES[1])
SLEWED = (QUICK[0], *PROMISES[:2])
POLICIES = ("bss", "dpm", "dvfs", "combined")
# Those that this node does not refuse.
OFFERED_POLICIES = POLICIES if MACHINE.has_frequencies else ("bss", "dpm")


def witnesses() -> list[Witness]:
    """One for each promise, then the best-effort one."""
    return [*(Witness(promise.domain, promise.metadata()) for promise in PROMISES),
            Witness(GREEDY, {"class": "best-effort"})]


def refusal(promise: Promise) -> str | None:
    """What virsh says when it cannot start such a VM; None if it can."""
    try:
        Witness(promise.domain, promise.metadata()).start().destroy()
    except node.Refused as refused:
        return str(refused)
    return None


def leave_to_linux(running: Iterable[Domain]) -> None:
    """Takes slotshift away, and keeps the VMs on their core."""
    node.run("lab-service", "stop", "agent")
    node.run("lab-service", "stop", "module")
    node.virsh(";".join(f"vcpupin {domain.name} 0 {CORE}" for domain in running))
