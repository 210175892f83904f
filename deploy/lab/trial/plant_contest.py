"""The demo's first part: control loops under slotshift, under SCHED_DEADLINE with the same
budget and period, and one of them on a core of its own."""

from collections.abc import Iterator, Mapping, Sequence

from deploy.lab.trial import plant
from deploy.lab.trial.linux import LinuxGuest
from deploy.lab.trial.witness import Report

NAMES = ("press", "mill", "lathe")
WINDOW_MS = 1000
TITLES = {"slotshift": "slotshift", "deadline": "SCHED_DEADLINE", "dedicated": "a core each"}

Reports = Mapping[str, Report]


def rounds(guests: Sequence[LinuxGuest]) -> Iterator[tuple[str, Reports]]:
    """Leaves the node as it was before the guests started."""
    for guest in guests:
        guest.start_spinner()
    yield "slotshift", plant.run_loops(guests, WINDOW_MS)
    budget_ns = guests[0].vcpus()[0]["budget_ns"]
    with plant.without_slotshift(guests):
        with plant.in_deadline_class(guests, budget_ns):
            yield "deadline", plant.run_loops(guests, WINDOW_MS)
        with plant.suspended(guests[1:]):
            yield "dedicated", plant.run_loops(guests[:1], WINDOW_MS)


def cells(reports: Reports, cores: int) -> dict[str, str]:
    loops = reports.values()
    mean_us = sum(loop["mean_response_us"] for loop in loops) / len(loops)
    return {"cores": str(cores),
            "late cycles": f"{sum(loop['overruns'] for loop in loops)} of "
                           f"{sum(loop['cycles'] for loop in loops)}",
            "mean response": f"{mean_us:.0f} us",
            "worst response": f"{max(loop['max_response_us'] for loop in loops):.0f} us"}


def table(results: Mapping[str, Reports]) -> str:
    guests = len(results["slotshift"])
    columns = [cells(results[name], guests // len(results[name])) for name in TITLES]
    rows = {"": list(TITLES.values()),
            **{label: [column[label] for column in columns] for label in columns[0]}}
    return "\n".join(f"  {label:<18}" + "".join(f"{cell:>16}" for cell in row)
                     for label, row in rows.items())
