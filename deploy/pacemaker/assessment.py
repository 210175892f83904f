"""What a node's agent says, as the health and capacity that Pacemaker places by.

Pacemaker subtracts the demand of the resources that it has placed, so capacity is not what is
free. It is all that may be reserved, less what Pacemaker does not know of:

    capacity = sum over online cores of (cap - table) - sum over VMs of max(0, held - declared)

where `declared` is the utilization of the VM's resource, and 0 for a VM outside the cluster.
A cluster's VM that starts or stops thus changes nothing, and cannot set off another move.
"""

from dataclasses import dataclass
from typing import Any

import cib
from programs import Failure, slotctl


@dataclass
class Assessment:
    health: str
    # None leaves the published figure as it is.
    capacity_ppm: int | None
    reason: str = ""


def _undeclared_ppm(vm: Any, online: set[int], declared_ppm: dict[str, int]) -> int:
    held: int = sum(vcpu["reserved_ppm"] for vcpu in vm["vcpus"]
                    if vcpu["class"] == "periodic" and vcpu["core"] in online)
    return max(0, held - declared_ppm.get(vm["name"], 0))


def assess(agent: str, allow_sim: bool, resources: list[cib.VmResource]) -> Assessment:
    try:
        status = slotctl("status", agent=agent)
        vms = slotctl("list", agent=agent)["vms"]
    except Failure as failure:
        # The kernel keeps every promise without the agent, so running VMs are best left alone.
        # A new one is refused by the hook, and moves on.
        return Assessment("yellow", None, str(failure))

    engine = status["engine"]
    if not engine["enforces"] and not allow_sim:
        return Assessment("red", 0, f"the {engine['name']} engine enforces nothing")
    problems = "; ".join(status["problems"])
    cores = [core["capacity"] for core in status["cores"] if core["capacity"]["online"]]
    if not cores:
        return Assessment("red", 0, problems or "no managed core is online")

    online = {core["core"] for core in cores}
    declared_ppm = {resource.meta.get(cib.DOMAIN, ""): resource.demand_ppm
                    for resource in resources}
    capacity_ppm = (sum(max(0, engine["cap_ppm"] - core["table_ppm"]) for core in cores)
                    - sum(_undeclared_ppm(vm, online, declared_ppm) for vm in vms))
    return Assessment("yellow" if problems else "green", max(0, capacity_ppm), problems)
