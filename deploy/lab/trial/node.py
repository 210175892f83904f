"""The node's own programs, as an operator would run them. Runs inside the node."""

import json
import subprocess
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
