"""Runs the benchmarks one after another, and prints each figure beside its target."""

import argparse
import importlib
import json
import sys

PARTS = ("core", "admission", "hook", "density", "dispatch", "kernel_profile")
# The key, the most that it may be, and where it is measured.
TARGETS = (
    ("overhead_vs_deadline", 0.9, "lab (emulated)"),
    ("timer_irqs_vs_deadline", 0.7, "lab (emulated)"),
    ("decision_64_vs_4_vcpus", 2, "hardware"),
    ("decision_long_vs_short_table", 1.5, "hardware"),
    ("locked_us_max", 20, "hardware"),
    ("admit_ms_p99", 10, "hardware"),
    ("hook_ms", 10, "hardware"),
    ("agent_mib", 100, "hardware"),
)


def parse_arguments():
    parser = argparse.ArgumentParser(prog="tests/bench/run", description=__doc__)
    parser.add_argument("--json", metavar="FILE", type=argparse.FileType("a"),
                        help="also write every figure to FILE")
    parser.add_argument("--only", action="append", choices=PARTS, help="run this part alone")
    parser.add_argument("--check-usage", action="store_true", help=argparse.SUPPRESS)
    return parser.parse_args()


def leaves(value, path=""):
    if not isinstance(value, dict):
        yield path, value
        return
    for key, child in value.items():
        yield from leaves(child, f"{path}.{key}" if path else key)


def show(figures):
    targets = {key for key, _, _ in TARGETS}
    for path, value in leaves(figures):
        if path not in targets and not path.startswith("core_ns."):
            print(f"{path:64} {value}")
    print(f"\n{'key':30} {'figure':>8} {'target':>7}")
    for key, most, where in TARGETS:
        if key in figures:
            verdict = "met" if figures[key] <= most else "MISSED"
            print(f"{key:30} {figures[key]:8g} {most:7g}  {verdict:7} {where}")


def main():
    arguments = parse_arguments()
    if arguments.check_usage:
        return
    figures = {}
    for part in arguments.only or PARTS:
        print(f"Measuring: {part}", file=sys.stderr, flush=True)
        figures.update(importlib.import_module(f"bench.{part}").measure())
    show(figures)
    if arguments.json:
        if arguments.json.seekable():
            arguments.json.truncate(0)
        print(json.dumps(figures, indent=1), file=arguments.json)


if __name__ == "__main__":
    main()
