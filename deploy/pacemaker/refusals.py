"""Which of the cluster's VMs this node would refuse, found by a dry run of each.

Capacity is one number, but a vCPU needs room on the cores that it may use, at its latency. And when
a live migration is refused, Pacemaker stops the VM. So it has to know beforehand.
"""

import json
import time
from pathlib import Path

import cib
from programs import BAD_INPUT, Failure, slotctl

# Half of the monitor's timeout.
PATIENCE_S = 30
NO_ANSWER = "no-answer"
LIBVIRT_STATUS = Path("/run/libvirt/qemu")


def _reason(vm: cib.VmResource, residents: list[cib.VmResource], capacity_ppm: int,
            agent: str) -> str | None:
    try:
        slotctl("admit", "--dry-run", "--", vm.parameters.get("config", ""), agent=agent)
        return None
    except Failure as failure:
        # A file that is missing or wrong here says nothing of the domain that would migrate.
        if failure.status == BAD_INPUT:
            return None
        reason: str = json.loads(failure.output or "{}").get("refusal", {}).get("reason", NO_ANSWER)
    # On a full node Pacemaker makes room for any VM that prefers it enough. Only a higher priority
    # should have that right.
    room_ppm = capacity_ppm - sum(each.demand_ppm for each in residents)
    yielding_ppm = sum(each.demand_ppm for each in residents if each.priority < vm.priority)
    displaces = reason == "no-capacity" and room_ppm < vm.demand_ppm <= room_ppm + yielding_ppm
    return None if displaces else reason


def ask(vms: list[cib.VmResource], residents: list[cib.VmResource], capacity_ppm: int, agent: str,
        earlier: dict[str, str]) -> dict[str, str]:
    """The reasons, by unit. Those that there is no time to ask about keep their `earlier` one."""
    deadline = time.monotonic() + PATIENCE_S
    reasons = ((vm.unit, _reason(vm, residents, capacity_ppm, agent)
                if time.monotonic() < deadline else earlier.get(vm.unit)) for vm in vms)
    return {unit: reason for unit, reason in reasons if reason}


def spare_residents(reasons: dict[str, str], vms: list[cib.VmResource],
                    node: str) -> dict[str, str]:
    """A refusal would evict a VM that is here. libvirt knows of one before Pacemaker does."""
    active = cib.active_on(node) if reasons else set()
    running = {file.stem for file in LIBVIRT_STATUS.glob("*.xml")}
    here = {vm.unit for vm in vms if vm.id in active or vm.meta.get(cib.DOMAIN) in running}
    return {unit: reason for unit, reason in reasons.items() if unit not in here}
