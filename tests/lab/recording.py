"""What the trials share inside the node."""

import dataclasses
import json
import os
import subprocess
import time
from pathlib import Path

from deploy.lab.trial import power

OUT = Path(os.environ["LAB_OUT"])


def with_activity(measured, core):
    activity = power.activity(measured.before[core], measured.after[core])
    return {"reports": measured.reports, **dataclasses.asdict(activity)}


def books():
    """The module's account of each vCPU, by its label."""
    lines = Path("/sys/kernel/debug/slotshift/vcpus").read_text().splitlines()
    accounts = [dict(field.split("=") for field in line.split()) for line in lines]
    return {account["label"]: account for account in accounts}


def events():
    done = subprocess.run(["timeout", "2", "slotctl", "watch", "--history", "--json"],
                          capture_output=True, text=True)
    return [json.loads(line) for line in done.stdout.splitlines()]


def record(steps):
    """Saves each (name, result) as it comes, so that a trial that fails leaves what it had."""
    results = {}
    for name, result in steps:
        print(f"{time.monotonic():.0f} s: {name}", flush=True)
        results[name] = result
        (OUT / "results.json").write_text(json.dumps(results, indent=1))
