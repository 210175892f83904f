"""A store with something of every kind in it, and what an agent shows of one.

A job's window is on the monotonic clock of one boot. So the agent runs under a boot id and an
uptime that are chosen here, and a store is as young in ten years as on the day it was written.
"""

import contextlib
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from google.protobuf.json_format import MessageToDict

from support.agent import Agent, of_class, pb, periodic, table
from support.mounts import private_mount

THE_BOOT = "00000000-0000-4000-8000-000000000001"
A_LATER_BOOT = "00000000-0000-4000-8000-000000000002"
WRITTEN_AT_UPTIME_S = 1000
# Whatever starts when an agent starts, or is given in wall-clock time.
PASSING = {"start_slot", "start_time", "delivery", "release_slot", "deadline_slot", "release_time",
           "finish_time"}


@contextlib.contextmanager
def agent_on(store: Path, boot_id: str, uptime_s: int) -> Iterator[Agent]:
    with tempfile.NamedTemporaryFile("w") as file:
        print(boot_id, file=file, flush=True)
        with private_mount("--bind", file.name, "/proc/sys/kernel/random/boot_id") as host, \
                subprocess.Popen(
                    ["unshare", "--time", f"--monotonic={uptime_s - int(time.monotonic())}",
                     "--fork", "sh", "-c", "echo $$ && exec cat"],
                    stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as clock:
            in_time = f"--time=/proc/{int(clock.stdout.readline())}/ns/time"
            with Agent(prefix=[*host.enter, in_time], cores="1-5", state_dir=store) as agent:
                yield agent


def fill(agent: Agent) -> None:
    agent.load_table(2, table(20, ("table", 0, 4, 2), ("table", 10, 14, 2), ("absent", 14, 20, 1)))
    agent.call("SetPolicy", cores=[1], policy=dict(policy=pb.POLICY_COMBINED, reserve_slots=7,
                                                   critical_khz=1_400_000))
    agent.call("SetPolicy", cores=[3], policy=dict(policy=pb.POLICY_DPM))
    agent.admit("periodic", periodic(200_000, core=1, extra=True, reclaim=pb.RECLAIM_HALT),
                periodic(100_000, 40_000, allowed_cores=[1, 3]), never_expires=True,
                uuid="6f1d2c3e-8a40-4b6e-9c55-0d7e1f2a3b4c")
    for name in ("table", "aperiodic", "best-effort"):
        # Pinned, since the agent may move a best-effort vCPU whenever it likes.
        agent.admit(name, of_class(name, core=2 if name == "table" else 3), never_expires=True)
    agent.admit("fine", periodic(100_000, 1000, core=1), never_expires=True)
    # The last fits neither core whole.
    for name in ("left", "right", "split"):
        agent.admit(name, periodic(580_000, 40_000, allowed_cores=[4, 5]), never_expires=True)
    agent.admit("starting", periodic(300_000), owner=pb.OWNER_LIBVIRT)
    for key, release_s in (("first", 1500), ("", 1700)):
        agent.call("SubmitJob", vm="aperiodic", wcet_us=2_500, release_us=release_s * 10**6,
                   deadline_us=(release_s + 100) * 10**6, key=key)


def _lasting(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _lasting(member) for key, member in value.items() if key not in PASSING}
    return [_lasting(item) for item in value] if isinstance(value, list) else value


def contents(agent: Agent) -> dict[str, Any]:
    def as_json(message: Any) -> Any:
        return MessageToDict(message, preserving_proto_field_name=True)

    listed, status = agent.call("List"), agent.call("GetStatus")
    jobs = [{**_lasting(as_json(job)), "window_slots": job.deadline_slot - job.release_slot}
            for job in listed.jobs]
    cores = {str(core.capacity.core): {
        "policy": as_json(core.policy),
        "table": as_json(agent.call("GetSchedule", core=core.capacity.core).table)}
        for core in status.cores}
    return {"vms": {vm.name: _lasting(as_json(vm)) for vm in listed.vms}, "jobs": jobs,
            "cores": cores, "problems": list(status.problems)}


def differences(stored: Any, shown: Any, path: str = "") -> list[str]:
    """Where `shown` falls short of `stored`. It may have more fields."""
    if isinstance(stored, dict) and isinstance(shown, dict):
        return [line for key in stored
                for line in differences(stored[key], shown.get(key), f"{path}.{key}")]
    if isinstance(stored, list) and isinstance(shown, list) and len(stored) == len(shown):
        return [line for index, pair in enumerate(zip(stored, shown))
                for line in differences(*pair, f"{path}[{index}]")]
    return [] if stored == shown else [f"{path} was {stored} and is {shown}"]
