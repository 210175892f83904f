"""The node's own programs, as an operator would run them. Runs inside the node."""

import json
import subprocess
from datetime import datetime
from typing import Any


class Refused(Exception):
    """A program said no; the text is what it said."""


def run(*command: str) -> str:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise Refused(done.stderr.strip() or done.stdout.strip())
    return done.stdout


def virsh(*arguments: str) -> str:
    return run("virsh", "--quiet", *arguments)


def slotctl(*arguments: str) -> Any:
    return json.loads(run("slotctl", *arguments, "--json"))


def nanoseconds(timestamp: str) -> int:
    """A time in slotctl's JSON as CLOCK_REALTIME, to the microsecond."""
    return round(datetime.fromisoformat(timestamp).timestamp() * 1e6) * 1000


def slot_origin_ns() -> int:
    """When slot 0 began. Periods and cycles start at the multiples of their length from there."""
    schedule = slotctl("table", "--slots", "1")["cores"][0]
    elapsed_us: int = schedule["now_slot"] * schedule["slot_us"]
    return nanoseconds(schedule["now_time"]) - elapsed_us * 1000
