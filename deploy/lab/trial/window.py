"""One measurement by several witnesses at once. Runs inside the node."""

import contextlib
import dataclasses
import functools
import json
import os
import signal
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from deploy.lab.trial.witness import Report, Witness

MS_NS = 1_000_000
# A multiple of every period up to 8 slots, and of 10, 12, 14, 15, 20, 21, 24, 28 and 30.
WINDOW_MS = 840
# Witnesses behave alike for this long on both sides of the window, so that none has it easy.
LEAD_MS = 100
# The housekeeping CPU is hushed for this long on both sides, within the lead.
HUSH_MS = 60
# Time for a slow witness to read its order, which costs an exit to QEMU for each byte.
NOTICE_MS = 1500
MOST_CLOCK_ERROR_US = 2000
DRIVERS = Path("/sys/kernel/debug/labhw")

Orders = Mapping[Witness, Mapping[str, int | str]]


@dataclasses.dataclass
class Measurement:
    reports: dict[str, Report]
    # The lab drivers' counters, as lists by CPU, from HUSH_MS before the window and after it.
    before: Any
    after: Any


def sleep_until(time_ns: int) -> None:
    time.sleep(max(0, time_ns - time.time_ns()) / 1e9)


@functools.cache
def _hush_file() -> int:
    """Kept open, since a kernel that has been locked down would not open it again."""
    return os.open(DRIVERS / "hush", os.O_WRONLY)


def hush(duration_ms: int) -> None:
    """Sleeps, and lets no other thread of the housekeeping CPU run either: the emulator runs one
    CPU at a time, so their work would be taken from the witnesses."""
    os.write(_hush_file(), b"%d" % (duration_ms * MS_NS))


def deepen_hush() -> None:
    """For hushes of a second or more, which 6.12's fair server would interrupt. And while softirqs
    or RCU wait for CPU 0 it keeps its tick, which can add a quarter to a core's overhead."""
    fair_server = Path("/sys/kernel/debug/sched/fair_server/cpu0/runtime")
    if fair_server.exists():
        fair_server.write_text("0")
    for name in Path("/proc").glob("[0-9]*/comm"):
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            if name.read_text().strip() in ("ktimers/0", "ksoftirqd/0", "rcuc/0", "rcu_preempt"):
                os.sched_setscheduler(int(name.parent.name), os.SCHED_FIFO, os.sched_param(99))


@contextlib.contextmanager
def daemons_stopped() -> Iterator[None]:
    """So that none delays the hush, or is caught by it with a lock in hand."""
    pids = [int(file.read_text()) for file in Path("/run").glob("lab-*.pid")]
    for pid in pids:
        os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        for pid in pids:
            os.kill(pid, signal.SIGCONT)


def aligned_start_ns(origin_ns: int, window_ms: int = WINDOW_MS) -> int:
    """The next time that suits a window and is a whole number of windows from `origin_ns`.

    A job may run anywhere in its period, so only a window of whole periods is owed all of U.
    """
    earliest_ns = time.time_ns() + NOTICE_MS * MS_NS
    return earliest_ns + (origin_ns - earliest_ns) % (window_ms * MS_NS)


def measure(orders: Orders, window_ms: int = WINDOW_MS, start_ns: int | None = None) -> Measurement:
    """Gives every witness the same window, which opens at `start_ns` (CLOCK_REALTIME) or soon."""
    start_ns = start_ns or time.time_ns() + NOTICE_MS * MS_NS
    for witness, fields in orders.items():
        witness.order(start_ns=start_ns, window_ms=window_ms, lead_ms=LEAD_MS, **fields)
    for witness in orders:
        witness.read()
    with daemons_stopped():
        if time.time_ns() > start_ns - LEAD_MS * MS_NS:
            raise RuntimeError("the witnesses took too long to read their orders")
        sleep_until(start_ns - HUSH_MS * MS_NS)
        hush(window_ms + 2 * HUSH_MS)
    reports = {witness.name: witness.read() for witness in orders}
    for name, report in reports.items():
        # A slow clock would make every wait look short.
        if report["clock_error_us"] > MOST_CLOCK_ERROR_US:
            raise RuntimeError(f"the clock of {name} is {report['clock_error_us']} us off")
    return Measurement(reports, **json.loads((DRIVERS / "counters").read_bytes()))
