"""Runs the benchmarks one after another, and prints each figure beside its target.
Exits 1 if one misses it."""

import argparse
import importlib
import json
import operator
import sys

from bench import nodes

LAB_PARTS = ("dispatch", "guest", "loops", "loaded", "energy", "kernel_profile")
PARTS = ("core", "admission", "hook", "density", *LAB_PARTS)
LAB = "lab (emulated)"
MODELLED = "lab (modelled)"
# Too many to print; the part `energy` prints its own.
JSON_ONLY = ("core_ns.", "energy_mixes.")
BOUNDS = {"<=": operator.le, ">=": operator.ge}
# The key, its target, and where it is measured.
TARGETS = (
    ("loops_of_1khz", ">=", 3, LAB),
    ("busy_wake_vs_dedicated", "<=", 2.5, LAB),
    ("loaded_round_trip_vs_dedicated", "<=", 1.25, LAB),
    ("sampled_values_vs_dedicated", "<=", 1.5, LAB),
    ("loaded_write_vs_dedicated", "<=", 1.5, LAB),
    ("wake_alone_vs_deadline", "<=", 1.05, LAB),
    ("wake_shared_vs_deadline", "<=", 0.2, LAB),
    ("cycles_vs_deadline", ">=", 0.99, LAB),
    ("round_trip_vs_deadline", "<=", 1.1, LAB),
    ("shootdowns_vs_deadline", ">=", 0.95, LAB),
    ("overhead_vs_deadline", "<=", 1.0, LAB),
    ("wake_cost_vs_deadline", "<=", 1.05, LAB),
    ("timer_irqs_vs_deadline", "<=", 0.9, LAB),
    ("timer_irqs_vs_limit", "<=", 1.05, LAB),
    ("idle_power_vs_stock", "<=", 1.01, MODELLED),
    ("light_power_vs_stock", "<=", 1.02, MODELLED),
    ("light_wake_vs_stock", "<=", 1.2, LAB),
    ("busy_power_vs_stock", "<=", 0.95, MODELLED),
    ("busy_power_vs_deadline", "<=", 1.0, MODELLED),
    ("busy_cycles_late", "<=", 0, LAB),
    ("energy_work_vs_peers", ">=", 0.99, LAB),
    ("decision_64_vs_4_vcpus", "<=", 2, "instructions"),
    ("decision_long_vs_short_table", "<=", 1.5, "instructions"),
    ("locked_us_max", "<=", 20, "hardware"),
    ("admit_ms_p99", "<=", 10, "hardware"),
    ("admit_with_moves_ms_p99", "<=", 50, "hardware"),
    ("packed_vs_fluid", ">=", 0.95, "sim engine"),
    ("vms_of_1ms", ">=", 28, "sim engine"),
    ("hook_ms", "<=", 10, "hardware"),
    ("agent_mib", "<=", 100, "hardware"),
)


def parse_arguments():
    parser = argparse.ArgumentParser(
        prog="tests/bench/run", description=__doc__,
        epilog="--only, --scheduler and --case may be repeated. A key is given when both of its "
               "sides have run, as the worst of the cases that did.")
    parser.add_argument("--json", metavar="FILE", type=argparse.FileType("a"),
                        help="also write every figure to FILE")
    parser.add_argument("--only", action="append", choices=PARTS, help="run this part alone")
    parser.add_argument("--scheduler", action="append", choices=nodes.SIDES, metavar="NAME",
                        help="in the lab, measure only this one of: %(choices)s")
    parser.add_argument("--case", action="append", choices=nodes.CASES, metavar="NAME",
                        help="in the lab, measure only this one of: %(choices)s")
    parser.add_argument("--check-usage", action="store_true", help=argparse.SUPPRESS)
    return parser.parse_args()


def leaves(value, path=""):
    if not isinstance(value, dict):
        yield path, value
        return
    for key, child in value.items():
        yield from leaves(child, f"{path}.{key}" if path else key)


def missed(figures):
    return [key for key, bound, target, _ in TARGETS
            if key in figures and not BOUNDS[bound](figures[key], target)]


def show(figures):
    targets = {key for key, *_ in TARGETS}
    for path, value in leaves(figures):
        if path not in targets and not path.startswith(JSON_ONLY):
            print(f"{path:64} {value}")
    print(f"\n{'key':30} {'figure':>8} {'target':>8}")
    for key, bound, target, where in TARGETS:
        if key in figures:
            verdict = "MISSED" if key in missed(figures) else "met"
            print(f"{key:30} {figures[key]:8g} {bound} {target:5g}  {verdict:7} {where}")


def conclude(figures, file):
    """Returns the exit status."""
    show(figures)
    if file:
        if file.seekable():
            file.truncate(0)
        print(json.dumps(figures, indent=1), file=file, flush=True)
    return 1 if missed(figures) else 0


def main():
    arguments = parse_arguments()
    if arguments.check_usage:
        return 0
    choice = nodes.Choice(arguments.scheduler, arguments.case)
    figures = {}
    for part in arguments.only or PARTS:
        print(f"Measuring: {part}", file=sys.stderr, flush=True)
        measure = importlib.import_module(f"bench.{part}").measure
        figures.update(measure(choice) if part in LAB_PARTS else measure())
    return conclude(figures, arguments.json)


if __name__ == "__main__":
    sys.exit(main())
