"""What an admission costs on a large node: a real slotshiftd with the sim engine and its store.

The node is filled with VMs of one to four periodic vCPUs. Then one VM after another is released and
admitted again under a new name, and the Reserve calls are timed from the client. Each is followed
by its peer, the least that any durable admission could cost: an empty RPC and one synced write.
"""

import os
import random
import statistics
import time
from pathlib import Path
from typing import Any

from support.agent import Agent, periodic

CORES = 64
VCPUS = 1000
IDLE_S = 5


def _vcpus(dice: random.Random, most: int) -> list[dict[str, int]]:
    """Sixteen of these fill about three quarters of a core."""
    count = min(most, dice.choice([1, 1, 2, 4]))
    return [periodic(dice.randrange(20_000, 60_000), dice.randrange(30_000, 200_000))] * count


def _p99(samples: list[float]) -> float:
    return round(statistics.quantiles(samples, n=100)[98], 3)


def _cpu_ms(pid: int) -> float:
    """Of all its threads, ended ones included: the clock id that clock_getcpuclockid() gives."""
    return time.clock_gettime_ns(~pid << 3 | 2) / 1e6


def _resident_mib(pid: int) -> float:
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return round(pages * os.sysconf("SC_PAGE_SIZE") / 2**20, 1)


def _fill(agent: Agent, dice: random.Random, vcpus: int) -> dict[str, int]:
    sizes: dict[str, int] = {}
    while vcpus:
        name = f"vm{len(sizes)}"
        sizes[name] = len(agent.admit(name, *_vcpus(dice, vcpus), never_expires=True).vcpus)
        vcpus -= sizes[name]
    return sizes


def measure_node(cores: int, vcpus: int, samples: int = 1000) -> dict[str, float]:
    dice = random.Random(1)
    admit_ms, peer_ms = [], []
    with Agent(cores=f"0-{cores - 1}") as agent, open(agent.folder / "peer", "wb", 0) as file:
        health = agent.channel.unary_unary("/grpc.health.v1.Health/Check")
        pid = agent.process.pid
        sizes = _fill(agent, dice, vcpus)
        cpu_before_ms = _cpu_ms(pid)
        for number in range(samples):
            leaving = dice.choice(list(sizes))
            agent.call("Release", name=leaving)
            name = f"new{number}"
            sizes[name] = sizes.pop(leaving)
            request = _vcpus(dice, 1) * sizes[name]
            start = time.perf_counter()
            agent.admit(name, *request, never_expires=True)
            middle = time.perf_counter()
            health(b"")
            file.write(bytes(4096))
            os.fdatasync(file.fileno())
            admit_ms.append((middle - start) * 1000)
            peer_ms.append((time.perf_counter() - middle) * 1000)
        busy_ms = _cpu_ms(pid) - cpu_before_ms

        agent.call("List")
        agent.call("GetStatus")
        agent.channel.close()
        time.sleep(1)
        cpu_before_ms = _cpu_ms(pid)
        time.sleep(IDLE_S)
        return {
            "cores": cores,
            "vcpus": vcpus,
            "admit_ms_median": round(statistics.median(admit_ms), 3),
            "admit_ms_p99": _p99(admit_ms),
            "peer_ms_median": round(statistics.median(peer_ms), 3),
            "peer_ms_p99": _p99(peer_ms),
            "agent_cpu_ms_per_round": round(busy_ms / samples, 3),
            "agent_mib": _resident_mib(pid),
            "idle_cpu_percent": round((_cpu_ms(pid) - cpu_before_ms) / IDLE_S / 10, 4),
        }


def measure() -> dict[str, Any]:
    """The two keys that have targets, and every figure at that size and at ten times it."""
    node, tenfold = measure_node(CORES, VCPUS), measure_node(10 * CORES, 10 * VCPUS)
    return {"admit_ms_p99": node["admit_ms_p99"], "agent_mib": node["agent_mib"],
            "admission": {"node": node, "tenfold": tenfold}}
