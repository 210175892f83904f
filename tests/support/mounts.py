"""A private mount namespace, in which a program can meet a small disk or another boot id."""

import contextlib
import subprocess
import types
from pathlib import Path


@contextlib.contextmanager
def private_mount(*arguments):
    """Mounts with these arguments. `.enter` runs a command there, and `.path()` looks inside."""
    holder = subprocess.Popen(
        ["unshare", "--mount", "sh", "-c", 'mount "$@" && echo mounted && exec cat', "sh",
         *arguments], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    with holder:
        assert holder.stdout.readline() == b"mounted\n"
        yield types.SimpleNamespace(enter=["nsenter", "--mount", f"--target={holder.pid}"],
                                    path=lambda inside: Path(f"/proc/{holder.pid}/root{inside}"))
