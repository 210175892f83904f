"""What a node's agent says, as the health, capacity and refusals that Pacemaker places by.

Pacemaker subtracts the demand of the resources that it has placed, so capacity is not what is
free. It is all that may be reserved, less what Pacemaker does not know of:

    capacity = sum over online cores of (cap - table) - sum over VMs of max(0, held - declared)

where `declared` is the utilization of the VM's resource, and 0 for a VM outside the cluster.
A cluster's VM that starts or stops thus changes nothing, and cannot set off another move.
"""

import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cib
import refusals
from programs import Failure, slotctl

MODULE = Path("/sys/module/slotshift")
# Long enough for a reload, after which the agent restores every promise.
RELOAD_S = 3


@dataclass
class Assessment:
    health: str
    reason: str
    # Why the node would refuse each unit that it would.
    refused: dict[str, str]
    # None leaves the published figures as they are.
    capacity_ppm: int | None = None
    undeclared_ppm: dict[str, int] = field(default_factory=dict)
    # None if the agent has not said.
    engine: str | None = None


def _held_ppm(vm: Any, online: set[int]) -> int:
    return sum(vcpu["reserved_ppm"] for vcpu in vm["vcpus"]
               if vcpu["class"] == "periodic" and vcpu["core"] in online)


def _lost_its_module(failure: Failure, published: cib.Node) -> bool:
    """An agent says so itself, but without its module it may not even start."""
    needed = ("module is not loaded" in str(failure)
              or published.attributes.get(cib.ENGINE) == "kernel")
    if not needed or MODULE.exists():
        return False
    time.sleep(RELOAD_S)
    return not MODULE.exists()


def assess(agent: str, allow_sim: bool, cluster: cib.Cib, node: str) -> Assessment:
    reserving, published = cluster.reserving, cluster.nodes.get(node, cib.Node())

    def red(reason: str) -> Assessment:
        return Assessment("red", reason, {vm.unit: "red" for vm in reserving}, 0)

    try:
        status = slotctl("status", agent=agent)
        vms = slotctl("list", agent=agent)["vms"]
    except Failure as failure:
        if _lost_its_module(failure, published):
            return red("the slotshift module is not loaded")
        # The kernel keeps every promise without the agent, so running VMs are best left alone.
        # The hook would refuse any other.
        everyone = {vm.unit: refusals.NO_ANSWER for vm in reserving}
        return Assessment("yellow", str(failure),
                          refusals.spare_residents(everyone, cluster.vms, node))

    engine = status["engine"]
    if not engine["enforces"] and not allow_sim:
        return red(f"the {engine['name']} engine enforces nothing")
    problems = "; ".join(status["problems"])
    cores = [core["capacity"] for core in status["cores"] if core["capacity"]["online"]]
    if not cores:
        return red(problems or "no managed core is online")

    online = {core["core"] for core in cores}
    held_ppm = {vm["name"]: _held_ppm(vm, online) for vm in vms}
    declared_ppm = {vm.meta[cib.DOMAIN]: vm.demand_ppm for vm in reserving
                    if vm.meta[cib.DOMAIN] in held_ppm}
    undeclared_ppm = {name: ppm - declared_ppm.get(name, 0) for name, ppm in held_ppm.items()
                      if ppm > declared_ppm.get(name, 0)}
    # The VMs on a node that is drained stay, so their cores count.
    usable = [core for core in cores if core["reserved_vcpus"] or not core["drained"]]
    capacity_ppm = max(0, sum(max(0, engine["cap_ppm"] - core["table_ppm"]) for core in usable)
                       - sum(undeclared_ppm.values()))

    residents = [vm for vm in reserving if vm.meta[cib.DOMAIN] in held_ppm]
    absent = [vm for vm in reserving if vm not in residents]
    refused = refusals.ask(absent, residents, capacity_ppm, agent, published.refused)
    return Assessment("yellow" if problems else "green", problems,
                      refusals.spare_residents(refused, cluster.vms, node), capacity_ppm,
                      undeclared_ppm, engine["name"])
