"""Runs slotctl as a user would."""

import json
import os
import subprocess
import tempfile

from support import paths

EXAMPLES = paths.ROOT / "examples"


def slotctl(*arguments, agent=None, status=0, stdin=""):
    """Returns the finished process. Without an agent it never reaches this machine's own."""
    with tempfile.TemporaryDirectory() as nowhere:
        address = agent.address if agent else f"unix:{nowhere}/agent.sock"
        done = subprocess.run([paths.SLOTCTL, *map(str, arguments)], input=stdin, timeout=300,
                              env={**os.environ, "SLOTSHIFT_AGENT": address},
                              capture_output=True, encoding="utf-8")
    assert status in (None, done.returncode), done.stdout + done.stderr
    return done


def slotctl_json(*arguments, **options):
    return json.loads(slotctl(*arguments, "--json", **options).stdout)


def periodic_domain(name, utilization, latency="100ms"):
    return (f"<domain><name>{name}</name><metadata><reservation xmlns='urn:slotshift:v1' "
            f"utilization='{utilization}' latency='{latency}'/></metadata></domain>")


def rows(text):
    """Lines with single spaces, to compare without the padding of columns."""
    return [" ".join(line.split()) for line in text.splitlines()]
