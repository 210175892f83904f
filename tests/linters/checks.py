"""Which linter reads which file. Paths are relative to the root, the working directory."""

import dataclasses
import functools
import subprocess
from collections.abc import Callable, Sequence
from pathlib import Path

from linters import layers
from support.paths import ROOT

MODULES = ("deploy/lab/drivers", "kmod")


@dataclasses.dataclass
class Check:
    name: str
    run: Callable[[], str]  # returns the faults; empty if there are none


def faults_of(command: Sequence[str | Path]) -> str:
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
                          errors="replace")
    return (done.stdout or f"exit status {done.returncode}") if done.returncode else ""


def command_check(name: str, *command: str | Path) -> Check:
    return Check(name, functools.partial(faults_of, command))


def project_files(paths: Sequence[Path]) -> list[Path]:
    """The files under `paths` that git does not ignore. Works in an unpacked archive too."""
    listed = subprocess.run(["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"],
                            capture_output=True, text=True).stdout
    files = [Path(name) for name in listed.split("\0") if name] or [
        file for file in Path().rglob("*") if not file.parts[0].startswith("build")]
    return sorted(file for file in set(files) if file.is_file() and not file.is_symlink()
                  and any((ROOT / file).is_relative_to(path) for path in paths))


def interpreter(file: Path) -> str:
    with file.open("rb") as stream:
        line = stream.readline(100).decode(errors="replace").strip()
    return line if line.startswith("#!") else ""


def c_family(files: Sequence[Path]) -> list[Path]:
    return [file for file in files if file.suffix in (".c", ".cc", ".h")]


def format_in_place(files: Sequence[Path]) -> None:
    if c_family(files):
        subprocess.run(["clang-format", "-i", *c_family(files)], check=True)


def quick_checks(files: Sequence[Path]) -> list[Check]:
    shell = [f for f in files if f.suffix in (".sh", ".bash") or interpreter(f).endswith("sh")]
    python = [f for f in files if f.suffix == ".py" or "python" in interpreter(f)]
    typed = [file for file in python if file.parts[0] != "tests"]
    linters = [
        ("clang-format", ["clang-format", "--dry-run", "--Werror"], c_family(files)),
        ("shellcheck", ["shellcheck"], shell),
        ("flake8", ["/usr/bin/python3", "-m", "flake8", "--jobs=1"], python),
        ("mypy", ["/usr/bin/python3", "-m", "mypy"], typed),
    ]
    return [command_check(name, *command, *inputs) for name, command, inputs in linters if inputs]


def layer_checks(files: Sequence[Path]) -> list[Check]:
    """Reads the whole tree, and reports what involves one of `files`."""
    everything = c_family(project_files([ROOT]))
    asked = set(everything if layers.TABLE.relative_to(ROOT) in files else c_family(files))

    def run() -> str:
        return "\n".join(fault.text for fault in layers.faults(ROOT, everything)
                         if asked.intersection(fault.files))

    return [Check("layers", run)] if asked else []


def sparse_checks(files: Sequence[Path]) -> list[Check]:
    """Builds the modules under sparse, through the lab's cache."""
    script = 'set -euo pipefail; . deploy/lab/host/cache.sh; k=$(lab_kernel 6.12); ' \
             'lab_module "$k" "$@" C=2 CF=-Wsparse-error'
    return [command_check(f"sparse {folder}", "bash", "-c", script, "sparse", ROOT / folder)
            for folder in MODULES
            if any(file.is_relative_to(folder) for file in c_family(files))]
