"""Inside a node with no module: the demo's VMs under the deadline engine."""

import json
import os
from pathlib import Path

from deploy.lab.trial import mix, node
from deploy.lab.trial.window import measure
from deploy.lab.trial.witness import Witness


def scheduling(name):
    """The policy, and the affinity, of a domain's vCPU thread."""
    pid = Path(f"/run/libvirt/qemu/{name}.pid").read_text()
    thread = next(int(task.name) for task in Path(f"/proc/{pid}/task").iterdir()
                  if (task / "comm").read_text().startswith("CPU 0/"))
    return [os.sched_getscheduler(thread) & ~os.SCHED_RESET_ON_FORK,
            sorted(os.sched_getaffinity(thread))]


def refusal(action):
    try:
        action()
    except node.Refused as refused:
        return str(refused)
    return None


def main():
    everyone = [witness.start() for witness in mix.witnesses()]
    drive, relay, logger, greedy = everyone
    results = {"status": node.run("slotctl", "status", "--wide"),
               "too big": mix.refusal(mix.TOO_BIG),
               "aperiodic": refusal(Witness("sporadic", {"class": "aperiodic"}).start),
               "policy": refusal(lambda: node.slotctl("policy", "dvfs")),
               "bound": scheduling(relay.name),
               "best-effort": scheduling(greedy.name)}
    node.run("lab-service", "kill", "agent")
    results["agent down"] = measure({witness: {} for witness in everyone}).reports
    node.run("lab-service", "start", "agent")
    results["halting"] = measure({drive: {}, logger: {}, relay: {"mode": "halt"}}).reports
    # Without its metadata, so that the agent does not adopt the domain again.
    node.virsh("metadata", relay.name, "urn:slotshift:v1", "--live", "--remove")
    node.run("slotctl", "release", "--force", relay.name)
    results["released"] = scheduling(relay.name)
    (Path(os.environ["LAB_OUT"]) / "results.json").write_text(json.dumps(results))


if __name__ == "__main__":
    main()
