"""What a core did between two readings of the lab drivers' counters. Needs no node."""

import dataclasses
from collections.abc import Mapping
from typing import Any

PPM = 1_000_000
SECOND_NS = 1_000_000_000
# The power model, as in drivers/counters.c.
ASLEEP_MW = 1150
STATIC_MW = 1419
DYNAMIC_MW = 731
FULL_MHZ = 2300


@dataclasses.dataclass(frozen=True)
class Activity:
    running_mhz: int  # the mean while not idle
    asleep_ppm: int  # of the time, in the deepest state
    mean_sleep_us: int
    modelled_mw: int
    fast_switches: int
    slow_switches: int


@dataclasses.dataclass(frozen=True)
class Account:
    """Where a core's power went."""
    modelled_mw: float
    least_mw: float  # for the same cycles at one frequency, and asleep for all the rest
    running_ppm: int
    cycles_ppm: int  # of those that a core at full speed has
    asleep_ppm: int  # in the deepest state, less its exit latency
    awake_ppm_by_mhz: dict[str, int]  # all the other time
    idle_ppm: dict[str, int]
    idle_entries_per_s: dict[str, int]
    switches_per_s: int


def growth(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, Any]:
    return {key: growth(before[key], value) if isinstance(value, Mapping) else value - before[key]
            for key, value in after.items()}


def awake_mw(mhz: int) -> float:
    return STATIC_MW + DYNAMIC_MW * (mhz / FULL_MHZ) ** 3


def account(before: Mapping[str, Any], after: Mapping[str, Any]) -> Account:
    grown = growth(before, after)

    def scaled(count: int, unit: int) -> int:
        return round(count * unit / int(grown["time_ns"]))

    def each_scaled(key: str, unit: int) -> dict[str, int]:
        return {part: scaled(count, unit) for part, count in grown[key].items() if count}

    needed_mhz = sum(int(mhz) * ns for mhz, ns in grown["running_ns"].items()) / grown["time_ns"]
    return Account(
        modelled_mw=round(grown["energy_uj"] * PPM / grown["time_ns"], 1),
        least_mw=round(min(ASLEEP_MW + needed_mhz / mhz * (awake_mw(mhz) - ASLEEP_MW)
                           for mhz in map(int, grown["running_ns"]) if mhz >= needed_mhz), 1),
        running_ppm=scaled(sum(grown["running_ns"].values()), PPM),
        cycles_ppm=round(needed_mhz * PPM / FULL_MHZ),
        asleep_ppm=PPM - scaled(sum(grown["awake_ns"].values()), PPM),
        awake_ppm_by_mhz=each_scaled("awake_ns", PPM),
        idle_ppm=each_scaled("idle_ns", PPM),
        idle_entries_per_s={state: scaled(count, SECOND_NS)
                            for state, count in grown["idle_entries"].items()},
        switches_per_s=scaled(grown["fast_switches"] + grown["slow_switches"], SECOND_NS))


def activity(before: Mapping[str, Any], after: Mapping[str, Any]) -> Activity:
    grown = growth(before, after)
    running_ns = grown["running_ns"]
    asleep_ns = grown["idle_ns"]["C6"]
    return Activity(
        running_mhz=(sum(int(mhz) * ns for mhz, ns in running_ns.items())
                     // max(1, sum(running_ns.values()))),
        asleep_ppm=asleep_ns * 1_000_000 // grown["time_ns"],
        mean_sleep_us=asleep_ns // max(1, grown["idle_entries"]["C6"]) // 1000,
        modelled_mw=grown["energy_uj"] * 1_000_000 // grown["time_ns"],
        fast_switches=grown["fast_switches"],
        slow_switches=grown["slow_switches"])
