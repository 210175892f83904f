"""Runs commands and scripts in the lab node. Keyword arguments are deploy/lab/run's options."""

import dataclasses
import json
import subprocess
from pathlib import Path

from support import paths

KERNELS = ("6.12", "6.1")
# The boot line of docs/host-setup.md, on a kernel that staggers its ticks and keeps its defences.
AS_THE_GUIDE_SAYS = {"append": ["isolcpus=managed_irq,domain,1", "nohz_full=1", "skew_tick=1",
                                "kvm.halt_poll_ns=0", "mitigations=auto"]}
# tests/run builds only for the host.
ARM64 = {"arch": "arm64", "no_build": False}


@dataclasses.dataclass
class Result:
    status: int
    stdout: str
    stderr: str
    out: Path

    def text(self, name):
        """A file that was written to $LAB_OUT, or kernel.log, slotshiftd.log or libvirtd.log."""
        return (self.out / name).read_text(errors="replace")

    def json(self, name):
        return json.loads(self.text(name))


def kernel_headers():
    """Those of the lab's 6.12, which are fetched if the cache lacks them."""
    kernel = subprocess.check_output(
        ["bash", "-euo", "pipefail", "-c", ". deploy/lab/host/cache.sh; lab_kernel 6.12"],
        cwd=paths.ROOT, text=True).strip()
    return Path(kernel, "headers").resolve()


def flags(options):
    """True gives a bare flag, and a list repeats its flag."""
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, bool):
            yield from [flag] * value
        else:
            for item in value if isinstance(value, (list, tuple)) else [value]:
                yield from (flag, str(item))


def run(command, out, check=True, **options):
    """Boots a node for one command. A kernel BUG or WARNING is a failure, with status 125."""
    options = {"no_build": True, "timeout": 1500, "out": out, **options}
    done = subprocess.run([paths.LAB_RUN, *flags(options), "--", *map(str, command)],
                          capture_output=True, text=True, errors="replace")
    if check and done.returncode:
        raise AssertionError(f"the lab ended with status {done.returncode}; its logs are in {out}\n"
                             f"{done.stdout[-6000:]}\n{done.stderr[-6000:]}")
    return Result(done.returncode, done.stdout, done.stderr, Path(out))


def run_shell(script, out, **options):
    """Runs the text of a bash script, which stops at its first failure."""
    return run(["bash", "-euo", "pipefail", "-c", script], out, **options)


def run_python(file, out, *arguments, **options):
    """Runs a Python file, which can import what the tests can."""
    path = f"PYTHONPATH={paths.ROOT}:{paths.ROOT / 'tests'}"
    return run(["env", path, "python3", "-u", file, *arguments], out, **options)
