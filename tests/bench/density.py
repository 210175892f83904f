"""How many small VMs a node admits."""

import itertools

from support.agent import Agent, periodic


def measure():
    """One vCPU each, at 10% and 20 ms, under the default cap."""
    with Agent(cores="1-15") as agent:
        for count in itertools.count():
            if not agent.reserve(f"vm{count}", periodic(100_000, 20_000)).HasField("vm"):
                return {"vms_of_10_percent_on_15_cores": count}
