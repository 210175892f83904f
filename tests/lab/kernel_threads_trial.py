"""Inside the node: real guests on soft timers and beside a long job, for test_kernel_threads.py."""

import dataclasses
import os
import time
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from deploy.lab.trial import node
from deploy.lab.trial.domain import element
from deploy.lab.trial.linux import LinuxGuest
from deploy.lab.trial.witness import Witness, spinning
from recording import record

PROMISE = {"utilization": "20%", "latency": "10ms"}
INTERVAL_US = 3700
CORE = 1
CLOCK_EVENTS = "/sys/devices/system/clockevents/clockevent0/current_device"


def kernel_thread_name(thread: str) -> str | None:
    try:
        return Path("/proc", thread, "comm").read_text().strip()
    except (FileNotFoundError, ProcessLookupError):
        return None


class PitGuest(LinuxGuest):
    def _complete(self, domain: ET.Element) -> None:
        super()._complete(domain)
        # Linux does not set the PIT up on a CPU that has the TSC-deadline timer.
        domain.remove(element(domain, "cpu"))
        command_line = element(domain, "os/cmdline")
        command_line.text = f"{command_line.text} nolapic_timer"

    def run_hushed(self, command: str, duration_ms: int) -> str:
        """The emulator runs one CPU at a time, so the PIT's thread joins its guest's core."""
        name = "kvm-pit/" + Path(f"/run/libvirt/qemu/{self.name}.pid").read_text().strip()
        thread, = (child for child in Path("/proc/2/task/2/children").read_text().split()
                   if kernel_thread_name(child) == name)
        os.sched_setaffinity(int(thread), {CORE})
        return super().run_hushed(command, duration_ms)


class HyperVGuest(LinuxGuest):
    """With KVM hidden, Linux takes the host for Hyper-V and uses its timers, as Windows does."""

    def _complete(self, domain: ET.Element) -> None:
        super()._complete(domain)
        element(domain, "features").extend(ET.fromstring("""<features>
            <kvm><hidden state="on"/></kvm>
            <hyperv><vpindex state="on"/><synic state="on"/><frequencies state="on"/>
            <stimer state="on"><direct state="on"/></stimer></hyperv></features>"""))
        domain.append(ET.fromstring("<clock><timer name='hypervclock' present='yes'/></clock>"))


def timer_steps() -> Iterator[tuple[str, Any]]:
    neighbour = Witness("long", {"utilization": "70%", "latency": "200ms"}).start()
    for guest in PitGuest("pit", PROMISE), HyperVGuest("hyper-v", PROMISE):
        timer = guest.start().run(f"cat {CLOCK_EVENTS}")
        node.run("lab-service", "kill", "agent")
        with spinning([neighbour]):
            latencies = {load: dataclasses.asdict(guest.cyclictest(INTERVAL_US, busy=busy))
                         for load, busy in (("idle", False), ("busy", True))}
        yield guest.name, {"timer": timer, **latencies}
        node.run("lab-service", "start", "agent")
        guest.destroy()
    neighbour.destroy()


def seconds_to_start(name: str) -> float:
    began_s = time.monotonic()
    Witness(name, None).start()
    Path("/proc/sys/vm/stat_refresh").write_text("1")
    return time.monotonic() - began_s


def steps() -> Iterator[tuple[str, Any]]:
    yield from timer_steps()
    solver = Witness("solver", {"class": "aperiodic"}).start()
    with spinning([solver]):
        yield "start beside no job", seconds_to_start("first")
        node.slotctl("job", solver.name, "--wcet", "100s", "--deadline", "120s")
        yield "start beside a job", seconds_to_start("second")


if __name__ == "__main__":
    record(steps())
