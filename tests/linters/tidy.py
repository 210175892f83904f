"""clang-tidy. Most of its time goes on library headers, so it reads all the C++ of a CMake target
as one file, and a clean result is remembered by the content of everything that was read."""

import dataclasses
import functools
import hashlib
import json
import os
import re
import shlex
import subprocess
from collections.abc import Sequence
from pathlib import Path

from linters.checks import Check, c_family, faults_of
from support.paths import BUILD, ROOT

CACHE = Path(os.environ.get("SLOTSHIFT_CACHE") or
             Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "slotshift")


@dataclasses.dataclass
class Unit:
    name: str
    compiler: str
    flags: list[str]
    sources: list[Path]

    def main_file(self) -> Path:
        if self.sources[0].suffix == ".c":
            return self.sources[0]
        unity = BUILD / "lint" / f"{self.name}.cc"
        unity.parent.mkdir(exist_ok=True)
        unity.write_text("".join(f'#include "{source}"\n' for source in self.sources))
        return unity


def units() -> list[Unit]:
    found: dict[str, Unit] = {}
    for entry in json.loads((BUILD / "compile_commands.json").read_text()):
        source = Path(entry["file"])
        if source.is_relative_to(BUILD) or not source.is_relative_to(ROOT):
            continue
        compiler, *words = shlex.split(entry["command"])
        target = re.findall(r"CMakeFiles/([^/]+)\.dir/", words[words.index("-o") + 1])[0]
        # C files are quick, and the static analyser only follows paths in the main file.
        name = str(source.relative_to(ROOT)) if source.suffix == ".c" else target
        flags = [word for word in words[:words.index("-o")] if word != "-Werror"]
        sources = found.setdefault(name, Unit(name, compiler, flags, [])).sources
        if source not in sources:
            sources.append(source)
    return list(found.values())


def fingerprint(unit: Unit, main_file: Path) -> str:
    rule = subprocess.run([unit.compiler, *unit.flags, "-MM", main_file],
                          capture_output=True, text=True).stdout
    inputs = [ROOT / ".clang-tidy", Path(__file__), *unit.sources,
              *map(Path, shlex.split(rule.replace("\\\n", " "))[2:])]
    digest = hashlib.sha256(" ".join(unit.flags).replace(str(ROOT), "").encode())
    for file in inputs:
        digest.update(file.read_bytes())
    return digest.hexdigest()


def run(unit: Unit) -> str:
    main_file = unit.main_file()
    clean = CACHE / "tidy" / fingerprint(unit, main_file)
    if clean.exists():
        return ""
    folders = [f.name for f in ROOT.iterdir() if f.is_dir() and not f.name.startswith("build")]
    ours = f"^{re.escape(str(ROOT))}/({'|'.join(folders)})/"
    faults = faults_of(["clang-tidy", "--quiet", f"--config-file={ROOT / '.clang-tidy'}",
                        f"--header-filter={ours}", main_file, "--", *unit.flags])
    if not faults:
        clean.parent.mkdir(parents=True, exist_ok=True)
        clean.touch()
    return faults


def checks(files: Sequence[Path]) -> list[Check]:
    """A check for each unit that holds one of `files`, or lies beside one of its headers."""
    wanted = {ROOT / file for file in c_family(files)}
    if not wanted:
        return []
    # This also brings the list of compile commands and the generated headers up to date.
    subprocess.run(["bash", "-c", "set -o pipefail; . deploy/lab/host/programs.sh; "
                    "build_programs . slotshift_grpc"], check=True)
    folders = {file.parent for file in wanted if file.suffix == ".h"}
    return [Check(f"clang-tidy {unit.name}", functools.partial(run, unit)) for unit in units()
            if any(source in wanted or source.parent in folders for source in unit.sources)]
