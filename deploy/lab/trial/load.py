"""Ordinary work for the housekeeping CPU. Runs inside the node."""

import contextlib
import os
import subprocess
from collections.abc import Iterator, Sequence


@contextlib.contextmanager
def running(commands: Sequence[Sequence[str]]) -> Iterator[list[subprocess.Popen[bytes]]]:
    processes = [subprocess.Popen(command) for command in commands]
    try:
        yield processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def busy_housekeeping(
        processes: int = 8) -> contextlib.AbstractContextManager[list[subprocess.Popen[bytes]]]:
    return running([[f"{os.environ['LAB_GUEST']}/spinner"]] * processes)
