"""Control loops in Linux guests, and what their core did meanwhile. Runs inside the node."""

import dataclasses
import json
import time
from collections.abc import Mapping

from deploy.lab.trial import window
from deploy.lab.trial.linux import LinuxGuest
from deploy.lab.trial.window import MS_NS

# For every guest to read its order and start the program.
NOTICE_MS = 1000
# The loops run for this long on both sides of the window. schedutil settles within it.
LEAD_MS = 250
# The counters cover this much more on both sides, so no loop counts a cycle outside the hush.
MARGIN_MS = 30


@dataclasses.dataclass(frozen=True)
class Loop:
    interval_us: int
    work_us: int  # at full speed


def measure(loops: Mapping[LinuxGuest, Loop], window_ms: int) -> window.Measurement:
    """Guests without a loop are idle. The reports are those of guest/control_loop.c."""
    with window.daemons_stopped():
        lags_ns = {guest: guest.clock_lag_ns for guest in loops}
        start_ns = time.time_ns() + (NOTICE_MS + LEAD_MS) * MS_NS
        for guest, loop in loops.items():
            guest.begin(f"control-loop {loop.interval_us} {loop.work_us} "
                        f"{start_ns - lags_ns[guest]} {window_ms} {LEAD_MS}")
        window.sleep_until(start_ns - LEAD_MS * MS_NS)
        window.hush((start_ns - time.time_ns()) // MS_NS - MARGIN_MS)
        window.hush(window_ms + 2 * MARGIN_MS)
        reports = {guest.name: json.loads(guest.finish()) for guest in loops}
    return window.Measurement(reports, **json.loads((window.DRIVERS / "counters").read_bytes()))
