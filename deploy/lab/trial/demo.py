"""deploy/demo's part inside the node. Writes $LAB_OUT/demo.json; fails if a promise is broken."""

import dataclasses
import json
import os
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from deploy.lab.trial import contest, mix, node, plant, plant_contest, power, verdict
from deploy.lab.trial.domain import Domain
from deploy.lab.trial.machine import MACHINE
from deploy.lab.trial.window import WINDOW_MS, Measurement, Orders, aligned_start_ns, measure
from deploy.lab.trial.witness import Report, Witness

PROMISED = {promise.domain: promise for promise in mix.PROMISES}
COLUMNS = "  {:<8}{:>10}{:>10}{:>14}{:>14}  {}"


def heading(text: str) -> None:
    print(f"\n{text}")


def percent(ppm: int) -> str:
    return f"{ppm / 10_000:.1f}%"


def milliseconds(us: int) -> str:
    return f"{us / 1000:.2f} ms"


def record(domain: str, report: Report) -> dict[str, Any]:
    promise = PROMISED.get(domain)
    fields = {"domain": domain, "id": 0, "class": "periodic" if promise else "best-effort",
              "utilization_ppm": promise.utilization_ppm if promise else 0,
              "latency_us": promise.latency_us if promise else 0}
    if report["mode"] == "halt":
        return {**fields, "wakes": report["wakes"], "latest_wake_us": report["latest_wake_us"]}
    return {**fields, "measured_ppm": report["work_ppm"],
            "longest_gap_us": report["longest_gap_us"]}


def show(reports: dict[str, Report]) -> list[dict[str, Any]]:
    """Prints promised beside measured, and returns the same for the JSON file."""
    print(COLUMNS.format("VM", "share", "measured", "longest wait", "measured", "").rstrip())
    for domain, report in reports.items():
        halts = report["mode"] == "halt"
        share = "halts" if halts else percent(report["work_ppm"])
        wait = milliseconds(report["latest_wake_us" if halts else "longest_gap_us"])
        if promise := PROMISED.get(domain):
            print(COLUMNS.format(domain, percent(promise.utilization_ppm), share,
                                 milliseconds(promise.latency_us), wait,
                                 "BROKEN" if promise.faults(report) else "kept"))
        else:
            print(COLUMNS.format(domain, "-", share, "-", wait, "best effort"))
    return [record(domain, report) for domain, report in reports.items()]


class Demo:
    def __init__(self) -> None:
        self.witnesses = mix.witnesses()
        self.origin_ns = 0
        self.result: dict[str, Any] = {}
        self.faults: list[str] = []

    def measure(self, orders: Orders) -> Measurement:
        return measure(orders, start_ns=aligned_start_ns(self.origin_ns))

    def check(self, reports: dict[str, Report]) -> list[dict[str, Any]]:
        self.faults += verdict.broken(mix.PROMISES, reports)
        return show(reports)

    def control_loops(self) -> None:
        heading(f"Starting guests with Debian's real-time kernel, all on core {mix.CORE}")
        guests = []
        for guest in plant.start_those_that_fit(plant_contest.NAMES):
            guests.append(guest)
            print(f"  {guest.name:<8}{attributes(guest)}")
        for name in plant_contest.NAMES[len(guests):]:
            print(f"  {name:<8}is refused: with what this node's switches cost, the core is full")
        heading(f"Each runs a 1 kHz control loop of {plant.WORK_US} us, and background work that "
                "never stops")
        results = dict(plant_contest.rounds(guests))
        print(plant_contest.table(results))
        self.result["control_loops"] = {**plant.TERMS.fields(), **results}
        self.faults += plant.late(results["slotshift"])

    def linux_guest(self) -> None:
        rivals = contest.Contest()
        heading(f"Starting {rivals.guest.name}, which boots Debian's real-time kernel, and two "
                f"greedy VMs, all on core {mix.CORE}")
        start_all(rivals.domains)
        heading(f"cyclictest in {rivals.guest.name} wakes every {mix.INTERVAL_US} us for "
                f"{contest.SECONDS} s, while the others take all they can.\nThen it answers "
                f"{contest.ECHOES} echo requests, while the host's own CPU is busy too")
        results = dict(rivals.rounds())
        print(contest.table(results))
        self.result["linux_guest"] = contest.record(results)
        ours = results["slotshift"]
        if (wait_us := max(ours.max_us, ours.round_trip_us)) > mix.LINUX.latency_us:
            self.faults.append(f"{mix.LINUX.domain} waited {wait_us} us, "
                               f"over {mix.LINUX.latency_us}")
        if ours.echoes_lost:
            self.faults.append(f"{mix.LINUX.domain} lost {ours.echoes_lost} echo requests")

    def start(self) -> None:
        self.origin_ns = node.slot_origin_ns()
        heading(f"Under slotshift again: starting VMs that measure themselves, on core {mix.CORE}")
        start_all(self.witnesses)
        too_big = Witness(mix.TOO_BIG.domain, mix.TOO_BIG.metadata())
        print(f"  virsh start {too_big.name:<8}{attributes(too_big)}")
        reason = mix.refusal(mix.TOO_BIG)
        self.result["refused"] = [{"domain": too_big.name, "reason": reason}] if reason else []
        if not reason:
            self.faults.append(f"{too_big.name} was admitted, but does not fit")
        for line in (reason or "").splitlines():
            print(textwrap.fill(line, 100, initial_indent=" " * 4, subsequent_indent=" " * 6))

    def guarantee(self) -> None:
        greedy: dict[Witness, dict[str, str]] = {witness: {} for witness in self.witnesses}
        heading(f"Every VM tries to take the whole core for {WINDOW_MS} ms, and measures itself")
        self.result["vcpus"] = self.check(self.measure(greedy).reports)
        halting = self.witnesses[1]
        heading(f"Now {halting.name} halts and wakes on its timer, as real guests do")
        measured = self.measure({**greedy, halting: {"mode": "halt"}})
        self.result["halting"] = self.check(measured.reports)

    def energy(self, policies: Sequence[str]) -> None:
        self.result["energy"] = []
        activities = []
        for policy in policies:
            heading(f"With {mix.GREEDY} idle, under the energy policy {policy}")
            node.slotctl("policy", policy, *["--reserve", "0"] * (policy == "combined"))
            measured = self.measure({w: {} for w in self.witnesses if w.name in PROMISED})
            activities.append(power.activity(measured.before[mix.CORE], measured.after[mix.CORE]))
            self.result["energy"].append({"policy": policy, "vcpus": self.check(measured.reports),
                                          **dataclasses.asdict(activities[-1])})
        heading("The core in those two runs, by the lab's drivers")
        for label, cells in (("", policies),
                             ("mean frequency", [f"{a.running_mhz} MHz" for a in activities]),
                             ("in deep sleep", [percent(a.asleep_ppm) for a in activities]),
                             ("modelled power", [f"{a.modelled_mw} mW" for a in activities])):
            print(f"  {label:<16}" + "".join(f"{cell:>12}" for cell in cells))

    def unmanaged(self) -> None:
        heading("For contrast: the same VMs on the same core, without slotshift")
        mix.leave_to_linux(self.witnesses)
        reports = self.measure({witness: {} for witness in self.witnesses}).reports
        self.result["unmanaged"] = show(reports)
        if not verdict.broken(mix.PROMISES, reports):
            self.faults.append("the check passes without slotshift too, so it shows nothing")


def attributes(domain: Domain) -> str:
    return " ".join(f'{name}="{value}"' for name, value in (domain.reservation or {}).items())


def start_all(domains: Sequence[Domain]) -> None:
    for domain in domains:
        print(f"  virsh start {domain.name:<8}{attributes(domain)}")
        domain.start()


def main() -> int:
    demo = Demo()
    demo.control_loops()
    demo.linux_guest()
    demo.start()
    demo.guarantee()
    demo.energy(("bss", "combined" if MACHINE.has_frequencies else "dpm"))
    demo.unmanaged()
    result = {**demo.result, "tolerance_ppm": round(verdict.TOLERANCE * 1_000_000)}
    Path(os.environ["LAB_OUT"], "demo.json").write_text(json.dumps(result, indent=2) + "\n")
    for fault in demo.faults:
        print(f"demo: {fault}", file=sys.stderr)
    if not demo.faults:
        heading("slotshift kept every promise. These figures come from an emulated node, where a "
                f"share may fall\nshort by {verdict.TOLERANCE:.0%} of itself for entering and "
                "leaving the guest. A wait may never be too long.")
    return 1 if demo.faults else 0


if __name__ == "__main__":
    sys.exit(main())
