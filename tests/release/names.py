"""Turns what the programs print into names: one line for each thing that a user can rely on.

A name may go on, after a space, with what it is: `slotctl list --json: .vms[].name string`.
"""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

# The values of these labels come from the node, and those of the others from a fixed list.
OPEN_LABELS = {"core", "hertz", "le", "node", "version", "vm", "vcpu", "zone"}
JSON_TYPES = {bool: "boolean", int: "number", float: "number", str: "string", list: "array",
              dict: "object"}

_OPTION = re.compile(r"^  (-[\w,-]+)(?: (?!\(Env)([^ ]+))?(.*?)(?:  |$)", re.MULTILINE)


def flags_in(command: str, help_text: str) -> Iterator[str]:
    for flags, value, rest in _OPTION.findall(help_text):
        for flag in flags.split(","):
            yield f"flag {command} {flag} {'takes a value' if value else 'stands alone'}"
        for variable in re.findall(r"Env:(\w+)", rest):
            yield f"variable {command} {variable}"


def subcommands_in(help_text: str) -> list[str]:
    listed = help_text.partition("\nSubcommands:\n")[2].partition("\n\n")[0]
    return re.findall(r"^  (\w\S*)", listed, re.MULTILINE)


def fields_in(command: str, value: object, path: str = "") -> Iterator[str]:
    """A field that is null has no type yet, so any will do later."""
    if path:
        yield f"json {command}: {path} {JSON_TYPES.get(type(value), '')}".rstrip()
    if isinstance(value, dict):
        for key, member in value.items():
            yield from fields_in(command, member, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from fields_in(command, item, f"{path}[]")


def metrics_in(page: str) -> Iterator[str]:
    for name, kind in re.findall(r"^# TYPE (slotshift_\w+) (\w+)$", page, re.MULTILINE):
        yield f"metric {name} {kind}"
    for name, labels in re.findall(r"^(slotshift_\w+)\{(.*)\} ", page, re.MULTILINE):
        for label, value in re.findall(r'(\w+)="([^"]*)"', labels):
            yield f"label {name} {label}" + ("" if label in OPEN_LABELS else f" {value}")


def files_in(listing: str) -> Iterator[str]:
    """From lines of `stat -c '%A %n'`."""
    for mode, path in map(str.split, listing.splitlines()):
        yield f"file {path} readable"
        if "w" in mode:
            yield f"file {path} writable"


def read(file: Path) -> list[str]:
    return file.read_text().splitlines()


def write(file: Path, names: Iterable[str]) -> None:
    file.write_text("".join(f"{name}\n" for name in sorted(set(names))))


def lost(released: Iterable[str], current: Iterable[str]) -> list[str]:
    kept = {name[:end] for name in current for end in range(len(name) + 1)
            if name[end:end + 1] in ("", " ")}
    return sorted(set(released) - kept)
