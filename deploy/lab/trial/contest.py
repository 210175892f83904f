"""The demo's second part: one Linux guest beside greedy VMs, under three schedulers in turn."""

import dataclasses
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from deploy.lab.trial import load, mix, node
from deploy.lab.trial.domain import Domain
from deploy.lab.trial.link import Link
from deploy.lab.trial.linux import Latencies, LinuxGuest
from deploy.lab.trial.witness import Witness, spinning

SECONDS = 2
ECHOES = 100
ECHO_INTERVAL_US = 4003
TITLES = {"slotshift": "slotshift", "deadline": "SCHED_DEADLINE", "unmanaged": "unmanaged"}
IDLE_LIMIT = Path(f"/sys/devices/system/cpu/cpu{mix.CORE}/power/pm_qos_resume_latency_us")


@dataclasses.dataclass(frozen=True)
class Round(Latencies):
    round_trip_us: int
    echoes_lost: int


class Contest:
    def __init__(self) -> None:
        self.guest = LinuxGuest(mix.LINUX.domain, mix.LINUX.metadata(), network=True)
        self.greedy = [Witness(mix.TIGHT.domain, mix.TIGHT.metadata()),
                       Witness("backup", {"class": "best-effort"})]
        self.domains: list[Domain] = [self.guest, *self.greedy]

    def _measure(self, link: Link) -> Round:
        with spinning(self.greedy):
            wakes = self.guest.cyclictest(mix.INTERVAL_US, SECONDS)
            with load.busy_housekeeping():
                echoes = link.echoes(ECHO_INTERVAL_US, ECHOES)
        return Round(**dataclasses.asdict(wakes), round_trip_us=echoes["max_us"],
                     echoes_lost=echoes["lost"])

    def rounds(self) -> Iterator[tuple[str, Round]]:
        """The domains must be running. Leaves the node as it was before they started."""
        link = Link(self.guest)
        yield "slotshift", self._measure(link)
        idle_limit = IDLE_LIMIT.read_text()
        mix.leave_to_linux(self.domains)
        yield "unmanaged", self._measure(link)

        node.run("env", "LAB_ENGINE=deadline", "lab-service", "start", "agent")
        for reserved in self.guest, self.greedy[0]:
            reserved.await_deadline_class()
        yield "deadline", self._measure(link)

        for domain in self.domains:
            domain.destroy()
        node.run("lab-service", "stop", "agent")
        # That engine has forbidden deep sleep.
        IDLE_LIMIT.write_text(idle_limit)
        node.run("lab-service", "start", "module")
        node.run("lab-service", "start", "agent")


def table(results: Mapping[str, Round]) -> str:
    columns = [results[name] for name in TITLES]
    rows = {"": list(TITLES.values()),
            "mean latency": [f"{column.mean_us:.0f} us" for column in columns],
            "worst latency": [f"{column.max_us:.0f} us" for column in columns],
            f"cycles, of {columns[0].cycles_due}": [str(column.cycles) for column in columns],
            "worst round trip": [f"{column.round_trip_us} us" for column in columns]}
    return "\n".join(f"  {label:<18}" + "".join(f"{cell:>16}" for cell in cells)
                     for label, cells in rows.items())


def record(results: Mapping[str, Round]) -> dict[str, Any]:
    return {**dataclasses.asdict(mix.LINUX),
            **{name: dataclasses.asdict(results[name]) for name in TITLES}}
