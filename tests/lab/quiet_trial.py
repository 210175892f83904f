"""Inside the node: leaves healthy guests alone under every policy and engine."""

import sys
import time
from collections.abc import Iterator
from typing import Any

from deploy.lab.trial import mix, node
from deploy.lab.trial.witness import Witness
from recording import record

# No job arrives, so all slack may be spent.
NO_RESERVE = {"combined": ("--reserve", "0")}


def run_quietly(greedy: list[Witness], halting: Witness, seconds: int) -> dict[str, Any]:
    """The emulator takes CPU 0's work from the managed core, so guests rest while it has any."""
    start_ns = time.time_ns() + 2_000_000_000
    for witness in *greedy, halting:
        witness.order(mode="halt" if witness is halting else "spin", start_ns=start_ns,
                      window_ms=seconds * 1000)
        witness.read()
    reports = {witness.name: witness.read() for witness in (*greedy, halting)}
    # For the verdict on the last second.
    time.sleep(2)
    return {"reports": reports, "problems": node.slotctl("status")["problems"],
            "vms": node.slotctl("list")["vms"]}


def steps(seconds: int) -> Iterator[tuple[str, Any]]:
    drive, relay, logger = (witness.start() for witness in mix.witnesses()[:3])
    for policy in mix.POLICIES:
        node.slotctl("policy", policy, *NO_RESERVE.get(policy, ()))
        yield policy, run_quietly([drive, logger], relay, seconds)
    node.slotctl("policy", "bss")
    mix.leave_to_linux([drive, relay, logger])
    node.run("env", "LAB_ENGINE=deadline", "lab-service", "start", "agent")
    for witness in drive, relay, logger:
        witness.await_deadline_class()
    yield "deadline", run_quietly([drive, logger], relay, seconds)


if __name__ == "__main__":
    record(steps(int(sys.argv[1])))
