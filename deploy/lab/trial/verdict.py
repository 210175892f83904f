"""Whether a witness got what it was promised. Needs no node."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

# The part of U that may go on interrupts and on entering and leaving the guest, which are slow
# under emulation. Waits get no allowance.
TOLERANCE = 0.05


@dataclasses.dataclass(frozen=True)
class Promise:
    domain: str
    utilization_ppm: int
    latency_us: int

    def metadata(self) -> dict[str, str]:
        return {"utilization": f"{self.utilization_ppm / 10_000:g}%",
                "latency": f"{self.latency_us / 1000:g}ms"}

    def fields(self) -> dict[str, int]:
        """As `slotctl list` has them."""
        return {"utilization_ppm": self.utilization_ppm, "latency_us": self.latency_us,
                "deadline_us": 0}

    def faults(self, report: Mapping[str, Any]) -> list[str]:
        found = []
        if report["mode"] == "halt":
            wait_us = report["latest_wake_us"]
            if not report["wakes"]:
                found.append("never woke")
        else:
            wait_us = report["longest_gap_us"]
            if report["work_ppm"] < self.utilization_ppm * (1 - TOLERANCE):
                found.append(f"got {report['work_ppm']} ppm of {self.utilization_ppm}")
        if wait_us > self.latency_us:
            found.append(f"waited {wait_us} us, over {self.latency_us}")
        return [f"{self.domain} {fault}" for fault in found]


@dataclasses.dataclass(frozen=True)
class Deadline:
    budget_us: int
    period_us: int
    deadline_us: int

    def metadata(self) -> dict[str, str]:
        return {name.removesuffix("_us"): f"{us}us" for name, us in self.fields().items()}

    def fields(self) -> dict[str, int]:
        return dataclasses.asdict(self)


def broken(promises: Iterable[Promise], reports: Mapping[str, Any]) -> list[str]:
    """A line for each fault of each promise; every promise must have its report."""
    return [fault for promise in promises for fault in promise.faults(reports[promise.domain])]
