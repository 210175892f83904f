"""Checks the product's includes and folders against layers.toml.

It finds units that include each other in a circle, includes that go against the layers, and
folders with too many units. A unit is a path without its suffix: a header with its source.
"""

import collections
import dataclasses
import graphlib
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

TABLE = Path(__file__).with_name("layers.toml")
NOT_PRODUCT = ("tests", "examples")
# Where includes are looked for, after the including file's own folder.
INCLUDE_ROOTS = (".", "kmod", "proto")

_INCLUDE = re.compile(r'\s*#\s*include\s*["<]([^">]+)[">]')
_GENERATED = re.compile(r"(\.grpc)?\.pb\.h$")


@dataclasses.dataclass(frozen=True)
class Include:
    file: Path
    line: int
    target: Path

    def __str__(self) -> str:
        return f"{self.file}:{self.line}: includes {self.target}"


@dataclasses.dataclass(frozen=True)
class Fault:
    files: Sequence[Path]
    text: str


@dataclasses.dataclass(frozen=True)
class Table:
    most_units_in_a_folder: int
    uses: dict[str, list[str]]
    layers: dict[str, list[str]]

    def row(self, folder: Path, file: Path) -> int | None:
        """The row of the part of `folder` that holds `file`."""
        rows = self.layers[str(folder)]
        return next((n for n, row in enumerate(rows) if _part(folder, file) in row.split()), None)


def _part(folder: Path, file: Path) -> str:
    return (*file.parent.relative_to(folder).parts, ".")[0]


def _unit(file: Path) -> Path:
    return file.with_suffix("")


def _includes(root: Path, file: Path) -> Iterator[Include]:
    for number, line in enumerate((root / file).read_text().splitlines(), 1):
        if found := _INCLUDE.match(line):
            name = _GENERATED.sub(".proto", found[1])
            places = (Path(os.path.normpath(Path(folder, name)))
                      for folder in (file.parent, *INCLUDE_ROOTS))
            if target := next((place for place in places if (root / place).is_file()), None):
                yield Include(file, number, target)


def _unlisted(table: Table, sources: Iterable[Path]) -> Iterator[Fault]:
    missing = collections.defaultdict(list)
    for file in sources:
        if file.parts[0] not in table.uses:
            missing[Path(file.parts[0])].append(file)
        for folder in file.parents:
            if str(folder) in table.layers and table.row(folder, file) is None:
                missing[folder / _part(folder, file)].append(file)
    for folder, files in missing.items():
        yield Fault(files, f"{folder}/ has source and no place in {TABLE.name}; give it one")


def _against_the_layers(table: Table, include: Include) -> Iterator[Fault]:
    file, target = include.file, include.target
    folder = Path(os.path.commonpath([file.parent, target.parent]))
    if folder == Path():
        allowed = table.uses.get(file.parts[0])
        if allowed is not None and not any(map(target.is_relative_to, allowed)):
            yield Fault([file], f"{include}, but {file.parts[0]}/ may use only "
                                f"{', '.join(['itself', *allowed])}")
    elif str(folder) in table.layers and file.parent != target.parent:
        own, other = table.row(folder, file), table.row(folder, target)
        if own is not None and other is not None and other >= own:
            yield Fault([file], f"{include}, but {folder / _part(folder, file)}/ may use only the "
                                f"rows above its own in {TABLE.name}")


def _circles(includes: Iterable[Include]) -> Iterator[Fault]:
    """Circles that share no include, until none is left."""
    graph: dict[Path, dict[Path, Include]] = collections.defaultdict(dict)
    for include in includes:
        if _unit(include.file) != _unit(include.target):
            graph[_unit(include.file)].setdefault(_unit(include.target), include)
    while True:
        try:
            graphlib.TopologicalSorter(graph).prepare()
            return
        except graphlib.CycleError as error:
            units = error.args[1][::-1]
        circle = [graph[unit].pop(following) for unit, following in zip(units, units[1:])]
        yield Fault([file for include in circle for file in (include.file, include.target)],
                    "\n  ".join([f"{len(circle)} units include each other in a circle:",
                                 *map(str, circle)]))


def _crowded(table: Table, sources: Iterable[Path]) -> Iterator[Fault]:
    folders = collections.defaultdict(list)
    for file in sources:
        folders[file.parent].append(file)
    for folder, files in folders.items():
        if (count := len(set(map(_unit, files)))) > table.most_units_in_a_folder:
            yield Fault(files, f"{folder}/ has {count} units, and the most is "
                               f"{table.most_units_in_a_folder}; split it by job")


def faults(root: Path, c_family: Iterable[Path], table_file: Path = TABLE) -> list[Fault]:
    """`c_family` is every C and C++ file of the tree, relative to `root`."""
    table = Table(**tomllib.loads(table_file.read_text()))
    sources = sorted(file for file in c_family if file.parts[0] not in NOT_PRODUCT)
    includes = [include for file in sources for include in _includes(root, file)]
    return [*_unlisted(table, sources),
            *(fault for include in includes for fault in _against_the_layers(table, include)),
            *_circles(includes), *_crowded(table, sources)]
