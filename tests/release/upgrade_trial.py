"""Inside the node: today's agent beside the module that is given, until that is reloaded.

There is no old agent. Today's starts the VMs and writes the store, and the release's holder then
gives their threads to the old module.
"""

import hashlib
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from deploy.lab.trial import mix, node
from deploy.lab.trial.window import aligned_start_ns, measure
from deploy.lab.trial.witness import Witness, spinning
from lab.recording import record
from support import wait

STORE = Path("/var/lib/slotshift")
# The budget and period, in slots, that keep each of mix.PROMISES.
TERMS = {"drive": (3, 10), "relay": (1, 5), "logger": (1, 20)}


def service(action: str, name: str) -> None:
    node.run("lab-service", action, name)


def observe(witnesses: list[Witness], origin_ns: int) -> Any:
    return measure({w: {} for w in witnesses}, start_ns=aligned_start_ns(origin_ns)).reports


def listed() -> dict[str, Any]:
    return {vm["name"]: vm["vcpus"][0] for vm in node.slotctl("list")["vms"]}


def hold(holder: str, vcpus: dict[str, Any]) -> int:
    """Returns when slot 0 began, as CLOCK_REALTIME."""
    words = [str(word) for name, terms in TERMS.items()
             for word in (mix.CORE, *terms, vcpus[name]["thread_id"])]
    return int(node.run(holder, *words)) + time.time_ns() - time.monotonic_ns()


def state() -> dict[str, Any]:
    lines = Path("/sys/kernel/debug/slotshift/vcpus").read_text().splitlines()
    return {"held": [dict(field.split("=") for field in line.split()) for line in lines],
            "store": {file.name: hashlib.sha256(file.read_bytes()).hexdigest()
                      for file in STORE.iterdir() if file.stat().st_size}}


def try_the_agent() -> dict[str, Any]:
    before = state()
    done = subprocess.run(["slotshiftd", f"--cores={mix.CORE}", f"--state-dir={STORE}"],
                          capture_output=True, text=True, timeout=60)
    return {"status": done.returncode, "said": done.stderr, "before": before, "after": state()}


def all_in_force() -> bool:
    return all(vcpu["thread_id"] and not vcpu["problem"] and vcpu["delivery"]["elapsed_slots"]
               for vcpu in listed().values() if vcpu["class"] == "periodic")


def steps(old_module: str, holder: str) -> Iterator[tuple[str, Any]]:
    everyone = [witness.start() for witness in mix.witnesses()]
    yield "started", (vcpus := listed())
    service("stop", "agent")
    service("stop", "module")
    node.run("busybox", "insmod", old_module)
    origin_ns = hold(holder, vcpus)

    with spinning(everyone):
        yield "refusal", try_the_agent()
    yield "old module", observe(everyone, origin_ns)

    service("stop", "module")
    yield "no module", observe(everyone, origin_ns)
    service("start", "module")
    service("start", "agent")
    wait.until(all_in_force, "the agent to restore the VMs")
    yield "restored", listed()
    yield "new module", observe(everyone, node.slot_origin_ns())


if __name__ == "__main__":
    record(steps(*sys.argv[1:]))
