"""Runs the workloads of `slotsim paper` on this host, and measures them with RAPL.

It needs root, KVM, and a running agent on the kernel engine that holds no VM. It uses that agent's
cores and slot length, and puts each core's policy back when it ends.
"""

import argparse
import asyncio
import contextlib
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

import grpc

from deploy.energy.agent import CHECKOUT, Agent, Failure
from deploy.energy.trial import Totals, Trial

HEADING = "load + new   policy          watts  saved  modelled  accepted  modelled  missed"
# Scheduled load, load of new jobs, policy and reserve.
Key = tuple[int, int, str, int]


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    add = parser.add_argument
    add("--agent", default=os.getenv("SLOTSHIFT_AGENT", "unix:/run/slotshift/agent.sock"),
        help="the agent's socket")
    add("--load", default="20,30,40,50,60,70,80", help="scheduled loads, in percent")
    add("--new", default="0,10,20,50", help="loads of new jobs, in percent")
    add("--cases", type=int, default=10, help="workloads for each load")
    add("--reserve", default="0,15", help="reserves to run combined with, in slots")
    add("--lead", type=int, default=5, help="slots by which a job is asked for before its release")
    add("--json", type=Path, metavar="FILE", help="also write the figures here")
    return parser.parse_args()


def _slotsim(command: str, **flags: object) -> Any:
    program = shutil.which("slotsim") or CHECKOUT / "build/bin/slotsim"
    words = [f"--{name}={value}" for name, value in flags.items()]
    done = subprocess.run([program, command, *words], capture_output=True, text=True)
    if done.returncode:
        raise Failure(done.stderr.strip())
    return json.loads(done.stdout)


def _modelled(options: argparse.Namespace, cores: int, slot_us: int) -> dict[Key, Any]:
    """The simulator's figures. They also say what there is to measure, and in which order."""
    with tempfile.TemporaryDirectory() as plots:
        document = _slotsim("paper", json=True, out=plots, load=options.load, new=options.new,
                            cases=options.cases, reserve=options.reserve, cores=cores,
                            slot=f"{slot_us}us")
    return {(row["scheduled_percent"], row["new_percent"], row["policy"], row["reserve"]): row
            for row in document["results"]}


def _check_node(status: Any) -> None:
    if status.engine.name != "kernel":
        raise Failure(f"the agent's engine is {status.engine.name}; start it with --engine kernel")
    if status.vms:
        raise Failure("the agent holds VMs, which this would disturb; stop or release them")
    if not any(zone.source == zone.SOURCE_RAPL for zone in status.energy):
        raise Failure("the agent finds no RAPL package counter under /sys/class/powercap")
    for core in status.cores:
        if core.frequency_obstacle:
            raise Failure(f"core {core.capacity.core}: {core.frequency_obstacle}")


@contextlib.asynccontextmanager
async def _policies_restored(agent: Agent, status: Any) -> AsyncIterator[None]:
    try:
        yield
    finally:
        for core in status.cores:
            await agent.call("SetPolicy", cores=[core.capacity.core], policy=core.policy)


def _row(key: Key, totals: dict[Key, Totals], model: Any) -> dict[str, Any]:
    own, base = totals[key], totals[key[0], key[1], "bss", 0]
    watts = own.joules / own.seconds
    return {
        **{name: model[name] for name in ("scheduled_percent", "new_percent", "policy", "reserve")},
        "watts": watts,
        "saving_percent": 100 * (1 - watts / (base.joules / base.seconds)),
        "arrivals": own.arrivals,
        "accepted": own.accepted,
        "missed": own.missed,
        "modelled_saving_percent": model["saving_percent"],
        "modelled_accepted": model["accepted"],
    }


def _line(row: dict[str, Any]) -> str:
    def share(accepted: int) -> str:
        return f"{accepted / row['arrivals']:.1%}" if row["arrivals"] else "-"

    load = f"{row['scheduled_percent']}% + {row['new_percent']}%"
    policy = f"combined R={row['reserve']}" if row["policy"] == "combined" else row["policy"]
    return (f"{load:<12} {policy:<13} {row['watts']:7.2f} {row['saving_percent']:5.1f}% "
            f"{row['modelled_saving_percent']:8.1f}% {share(row['accepted']):>9} "
            f"{share(row['modelled_accepted']):>9} {row['missed']:7}")


async def _measure(options: argparse.Namespace) -> None:
    this = asyncio.current_task()
    assert this
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, this.cancel)
    agent = Agent(options.agent)
    status = await agent.call("GetStatus")
    _check_node(status)
    cores = [core.capacity.core for core in status.cores]
    os.sched_setaffinity(0, os.sched_getaffinity(0) - set(cores))
    modelled = _modelled(options, len(cores), status.engine.slot_us)
    document = {"source": "rapl", "cores": cores, "slot_us": status.engine.slot_us, "results": []}
    print("Watts are those of all packages, by RAPL. Each modelled column is slotsim's figure for "
          f"the one before it.\n{HEADING}", flush=True)
    totals: dict[Key, Totals] = defaultdict(Totals)
    async with _policies_restored(agent, status):
        for (load, new), group in itertools.groupby(modelled, lambda key: key[:2]):
            keys = list(group)
            for case in range(options.cases):
                scenario = _slotsim("workload", load=load, new=new, case=case, cores=len(cores))
                trial = Trial(agent, status.engine, cores, scenario)
                async with trial.started():
                    for key in keys:
                        await agent.call("SetPolicy", policy={
                            "policy": f"POLICY_{key[2].upper()}", "reserve_slots": key[3]})
                        await trial.measure(options.lead, totals[key])
            for key in keys:
                document["results"].append(_row(key, totals, modelled[key]))
                print(_line(document["results"][-1]), flush=True)
            # After each load, so that an interrupted run keeps what it has.
            if options.json:
                options.json.write_text(json.dumps(document, indent=1) + "\n")


def main() -> int:
    options = _arguments()
    try:
        asyncio.run(_measure(options))
    except grpc.aio.AioRpcError as error:
        print(f"measure-energy: {options.agent}: {error.details()}", file=sys.stderr)
    except (Failure, OSError) as error:
        print(f"measure-energy: {error}", file=sys.stderr)
    except (KeyboardInterrupt, asyncio.CancelledError):
        print("measure-energy: interrupted", file=sys.stderr)
    else:
        return 0
    return 1
