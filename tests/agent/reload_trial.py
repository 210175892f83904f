"""Inside the node: a full core whose costs grow while the module is reloaded."""

import os
import subprocess
from pathlib import Path

from lab.recording import record
from support import wait
from support.agent import Agent, of_class, periodic
from support.qemu import Qemu

TRACING = Path("/sys/kernel/tracing")


def slow_switches_down():
    """Linux then records a stack at each switch and each timer."""
    if not (TRACING / "events").exists():
        subprocess.run(["mount", "-t", "tracefs", "none", TRACING], check=True)
    for file in ("options/stacktrace", "events/sched/sched_switch/enable",
                 "events/sched/sched_wakeup/enable", "events/timer/hrtimer_expire_entry/enable"):
        (TRACING / file).write_text("1")


def reload_module():
    subprocess.run(["lab-service", "restart", "module"], check=True)


def seen(agent):
    wait.until(lambda: "being sought" not in str(agent.call("GetStatus").problems), "the restoring")
    vcpus = [vcpu for vm in agent.vms().values() for vcpu in vm.vcpus if not vcpu.outside]
    return {"terms": [(vcpu.core, vcpu.budget_ns, vcpu.period_ns) for vcpu in vcpus],
            "enforced": [os.sched_getscheduler(vcpu.thread_id) & ~os.SCHED_RESET_ON_FORK
                         == os.SCHED_FIFO for vcpu in vcpus],
            "reserved_ppm": agent.reserved_ppm()[1],
            "problems": list(agent.call("GetStatus").problems),
            "admits": agent.reserve("new", periodic(1_000, 100_000), dry_run=True).HasField("vm")}


def steps():
    with Agent(engine="kernel", cores="1") as agent, \
            Qemu("fast", vcpus=2) as fast, Qemu("slow", vcpus=2) as slow:
        agent.admit("fast", periodic(200_000, 1_500), periodic(200_000, 3_000))
        agent.admit("slow", periodic(450_000), of_class("best-effort", allowed_cores=[0]))
        agent.bind("fast", fast.vcpu_threads())
        agent.bind("slow", slow.vcpu_threads())
        yield "before", seen(agent)

        slow_switches_down()
        reload_module()
        yield "under the agent", seen(agent)

        agent.stop()
        reload_module()
        yield "with a restart", seen(agent.start())


if __name__ == "__main__":
    record(steps())
