"""Building scenarios, and running slotsim on them."""

import json
import subprocess

from support import paths

XEON_MHZ = list(range(1000, 2400, 100))


def task(name, budget, period):
    return {"name": name, "budget": budget, "period": period}


def job(name, release, deadline, wcet):
    return {"name": name, "release": release, "deadline": deadline, "wcet": wcet}


def arrival(release, deadline, wcet, at=0, home=0, name="new"):
    return {**job(name, release, deadline, wcet), "at": at, "core": home}


def core(cycle, *work):
    return {
        "cycle": cycle,
        "tasks": [one for one in work if "period" in one],
        "jobs": [one for one in work if "wcet" in one],
    }


def scenario(slots, *cores, arrivals=(), policy="bss", mhz=(1000, 2000), **more):
    return {
        "policy": policy,
        "slots": slots,
        "frequencies_mhz": list(mhz),
        "cores": list(cores),
        "arrivals": list(arrivals),
        **more,
    }


def slotsim(*arguments, **options):
    return subprocess.run(
        [paths.SLOTSIM, *map(str, arguments)], capture_output=True, timeout=600, **options
    )


def run(document, *flags):
    return slotsim("run", "-", *flags, input=json.dumps(document), text=True)


def play(document):
    done = run(document, "--json")
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert result["missed"] == 0
    return result


def trace(result, number=0):
    """One character a slot: the first letter of the job, or a dot."""
    return "".join((slot["job"] or ".")[0] for slot in result["cores"][number]["trace"])
