"""What a core did between two readings of the lab drivers' counters. Needs no node."""

import dataclasses
from collections.abc import Mapping
from typing import Any


@dataclasses.dataclass(frozen=True)
class Activity:
    running_mhz: int  # the mean while not idle
    asleep_ppm: int  # of the time, in the deepest state
    mean_sleep_us: int
    modelled_mw: int
    fast_switches: int
    slow_switches: int


def activity(before: Mapping[str, Any], after: Mapping[str, Any]) -> Activity:
    def grown(key: str) -> int:
        return int(after[key] - before[key])

    def grown_by(key: str) -> dict[str, int]:
        return {part: after[key][part] - before[key][part] for part in after[key]}

    running_ns = grown_by("running_ns")
    asleep_ns = grown_by("idle_ns")["C6"]
    return Activity(
        running_mhz=(sum(int(mhz) * ns for mhz, ns in running_ns.items())
                     // max(1, sum(running_ns.values()))),
        asleep_ppm=asleep_ns * 1_000_000 // grown("time_ns"),
        mean_sleep_us=asleep_ns // max(1, grown_by("idle_entries")["C6"]) // 1000,
        modelled_mw=grown("energy_uj") * 1_000_000 // grown("time_ns"),
        fast_switches=grown("fast_switches"),
        slow_switches=grown("slow_switches"))
