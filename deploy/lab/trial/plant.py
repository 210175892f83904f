"""Linux guests on one core, each with a 1 kHz control loop above background work."""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from deploy.lab.trial import loops, mix, node
from deploy.lab.trial.linux import LinuxGuest
from deploy.lab.trial.loops import Loop
from deploy.lab.trial.verdict import Deadline
from deploy.lab.trial.witness import Report

# The period leaves room for the guests' tick of 250 Hz.
TERMS = Deadline(200, 800, 1000)
WORK_US = 100
# They drift against each other and against the slot.
INTERVALS_US = (1003, 1009, 1013, 1019)
# Spare time shortens a boot.
BOOTING = {"utilization": "10%", "latency": "40ms", "extra": "true"}
RT_RUNTIME = Path("/proc/sys/kernel/sched_rt_runtime_us")


def start(name: str, terms: Deadline = TERMS) -> LinuxGuest:
    guest = LinuxGuest(name, BOOTING).start()
    try:
        guest.resize(terms)
    except node.Refused:
        guest.destroy()
        raise
    return guest


def start_those_that_fit(names: Sequence[str]) -> Iterator[LinuxGuest]:
    """How many share a core depends on what its switches cost. One alone would show nothing."""
    yield from map(start, names[:2])
    with contextlib.suppress(node.Refused):
        yield from map(start, names[2:])


def run_loops(guests: Sequence[LinuxGuest], window_ms: int,
              intervals_us: Sequence[int] = INTERVALS_US) -> dict[str, Report]:
    return loops.measure({guest: Loop(interval_us, WORK_US)
                          for guest, interval_us in zip(guests, intervals_us)}, window_ms).reports


def late(reports: Mapping[str, Report], deadline_us: int = TERMS.deadline_us) -> list[str]:
    """A line for each loop that had a late cycle, by its own clock."""
    return [f"{name} finished a cycle after {report['max_response_us']} us, over {deadline_us}"
            for name, report in reports.items() if report["max_response_us"] > deadline_us]


@contextlib.contextmanager
def without_slotshift(guests: Sequence[LinuxGuest]) -> Iterator[None]:
    """The guests stay on their core, and end with the block."""
    mix.leave_to_linux(guests)
    yield
    for guest in guests:
        guest.destroy()
    node.run("lab-service", "start", "module")
    node.run("lab-service", "start", "agent")


@contextlib.contextmanager
def in_deadline_class(guests: Sequence[LinuxGuest], runtime_ns: int) -> Iterator[None]:
    """Linux takes pinned threads into that class only with its admission test off."""
    limit = RT_RUNTIME.read_text()
    RT_RUNTIME.write_text("-1")
    for guest in guests:
        node.run("chrt", "--deadline", f"--sched-runtime={runtime_ns}",
                 f"--sched-period={TERMS.period_us * 1000}", "--pid", "0", str(guest.vcpu_thread()))
    yield
    for guest in guests:
        os.sched_setscheduler(guest.vcpu_thread(), os.SCHED_OTHER, os.sched_param(0))
    RT_RUNTIME.write_text(limit)


@contextlib.contextmanager
def suspended(guests: Sequence[LinuxGuest]) -> Iterator[None]:
    node.virsh(";".join(f"suspend {guest.name}" for guest in guests))
    yield
    node.virsh(";".join(f"resume {guest.name}" for guest in guests))
