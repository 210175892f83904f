"""Inside the node: today's agent beside the module that is given, until that is reloaded."""

import sys
from collections.abc import Iterator
from typing import Any

from deploy.lab.trial import mix, node
from deploy.lab.trial.window import aligned_start_ns, measure
from deploy.lab.trial.witness import Witness
from lab.recording import record
from support import wait


def service(action: str, name: str) -> None:
    node.run("lab-service", action, name)


def observe(witnesses: list[Witness], origin_ns: int) -> Any:
    return measure({w: {} for w in witnesses}, start_ns=aligned_start_ns(origin_ns)).reports


def restart_agent_under_load(witnesses: list[Witness]) -> dict[str, Any]:
    for witness in witnesses:
        witness.order(mode="load")
        witness.read()
    before = node.slotctl("list")
    service("restart", "agent")
    after = node.slotctl("list")
    for witness in witnesses:
        witness.order(mode="wait")
    for witness in witnesses:
        witness.read()
    return {"before": before, "after": after}


def all_in_force() -> bool:
    try:
        vms = node.slotctl("list")["vms"]
    except node.Refused:
        return False
    return all(vcpu["thread_id"] and not vcpu["problem"] and vcpu["delivery"]["elapsed_slots"]
               for vm in vms for vcpu in vm["vcpus"] if vcpu["class"] == "periodic")


def steps(old_module: str) -> Iterator[tuple[str, Any]]:
    service("stop", "module")
    node.run("busybox", "insmod", old_module)
    service("start", "agent")
    service("start", "libvirt")
    origin_ns = node.slot_origin_ns()
    everyone = [witness.start() for witness in mix.witnesses()]
    yield "restart", restart_agent_under_load(everyone)
    yield "old status", node.run("slotctl", "status")
    everyone[0].destroy()
    everyone[0].start()
    yield "old module", observe(everyone, origin_ns)

    service("stop", "module")
    yield "no module", observe(everyone, origin_ns)
    service("start", "module")
    wait.until(all_in_force, "the agent to restore the VMs")
    yield "new module", observe(everyone, node.slot_origin_ns())
    yield "new status", node.run("slotctl", "status")


if __name__ == "__main__":
    record(steps(sys.argv[1]))
