"""The lint step for includes and folders, on a small tree in which each break is planted."""

from pathlib import Path

import pytest

from linters import layers

TABLE = """
most_units_in_a_folder = 3
[uses]
proto = []
kmod = []
agent = ["proto", "kmod/core"]
[layers]
kmod = ["core", "record platform", "run", "."]
"""
TREE = {
    "proto/v1/job.proto": [],
    "kmod/core/core.h": ["<linux/types.h>"],
    "kmod/core/core.c": ['"core.h"', '"spare/tree.h"'],
    "kmod/core/spare/tree.h": [],
    "kmod/record/log.h": ['"../core/core.h"'],
    "kmod/platform/hold.h": ['"core/core.h"'],
    "kmod/run/cpu.h": ['"record/log.h"', '"platform/hold.h"'],
    "kmod/run/cpu.c": ['"cpu.h"', '"run/timer.h"'],
    "kmod/run/timer.h": [],
    "kmod/run/timer.c": ['"timer.h"', '"grid.h"'],
    "kmod/run/grid.h": [],
    "kmod/main.h": [],
    "kmod/unit.c": ['"core/core.c"', '"run/cpu.c"', '"main.h"'],
    "agent/node/node.h": ['"kmod/core/core.h"', '"v1/job.pb.h"', '"absl/time/time.h"'],
    "tests/anything_test.cc": ['"kmod/run/cpu.h"', '"agent/node/node.h"'],
}


def faults(root: Path, planted: dict[str, list[str]]) -> list[str]:
    files = {name: TREE.get(name, []) + planted.get(name, []) for name in TREE | planted}
    for name, includes in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text("".join(f"#include {include}\n" for include in includes))
    (root / "layers.toml").write_text(TABLE)
    sources = [Path(name) for name in files if not name.endswith(".proto")]
    return [fault.text for fault in layers.faults(root, sources, root / "layers.toml")]


def test_a_tree_that_keeps_the_rules_passes(tmp_path: Path) -> None:
    assert faults(tmp_path, {}) == []


def test_a_circle_through_sources_is_shown_include_by_include(tmp_path: Path) -> None:
    fault, = faults(tmp_path, {"kmod/run/grid.h": ['"cpu.h"']})
    heading, *includes = fault.split("\n  ")
    assert heading == "3 units include each other in a circle:"
    assert sorted(includes) == ["kmod/run/cpu.c:2: includes kmod/run/timer.h",
                                "kmod/run/grid.h:1: includes kmod/run/cpu.h",
                                "kmod/run/timer.c:2: includes kmod/run/grid.h"]


def test_each_circle_is_reported_also_in_a_folder_without_layers(tmp_path: Path) -> None:
    found = faults(tmp_path, {"kmod/core/spare/tree.h": ['"../core.h"'],
                              "agent/node/node.cc": ['"agent/view/view.h"'],
                              "agent/view/view.cc": ['"agent/node/node.h"'],
                              "agent/view/view.h": []})
    assert [fault.splitlines()[0] for fault in found] == [
        "2 units include each other in a circle:"] * 2


@pytest.mark.parametrize("file, include, complaint", [
    ("kmod/record/log.h", '"run/grid.h"', "kmod/record/ may use only the rows above"),
    ("kmod/record/log.h", '"../run/grid.h"', "kmod/record/ may use only the rows above"),
    ("kmod/record/log.h", "<kmod/run/grid.h>", "kmod/record/ may use only the rows above"),
    ("kmod/record/log.h", '"platform/hold.h"', "kmod/record/ may use only the rows above"),
    ("kmod/core/spare/tree.h", '"main.h"', "kmod/core/ may use only the rows above"),
    ("agent/node/node.h", '"kmod/run/grid.h"', "agent/ may use only itself, proto, kmod/core"),
    ("kmod/run/grid.h", '"v1/job.grpc.pb.h"', "kmod/ may use only itself"),
])
def test_an_include_against_the_layers_is_found(tmp_path: Path, file: str, include: str,
                                                complaint: str) -> None:
    fault, = faults(tmp_path, {file: [include]})
    assert fault.startswith(f"{file}:{len(TREE[file]) + 1}: includes ") and complaint in fault


@pytest.mark.parametrize("folder", ["tools", "kmod/misc"])
def test_a_folder_that_the_table_lacks_is_found(tmp_path: Path, folder: str) -> None:
    assert faults(tmp_path, {f"{folder}/a.c": ['"kmod/run/cpu.h"']}) == [
        f"{folder}/ has source and no place in layers.toml; give it one"]


def test_a_folder_with_one_unit_too_many_is_found(tmp_path: Path) -> None:
    assert faults(tmp_path, {"kmod/run/grid.c": []}) == []
    assert faults(tmp_path, {"kmod/run/more.c": []}) == [
        "kmod/run/ has 4 units, and the most is 3; split it by job"]
