"""The scheduler core's native benchmarks, as the figures of tests/bench/run.

native/replay_timer.h says how one repetition keeps a busy machine out of its figures. Repetitions
run in random order, so that slow phases of the machine fall on both sides of a ratio alike, and
each figure is the median of its repetitions.
"""

import json
import statistics
import subprocess
from collections import defaultdict
from pathlib import Path
from typing import Any

PROGRAM = Path(__file__).resolve().parents[2] / "build/tests/bin/core_benchmark"
MIXES = ("fine", "paper")
POLICIES = ("bss", "dpm", "dvfs", "combined")

# By policy, mix, workload and counter.
Nanoseconds = dict[str, dict[str, dict[str, dict[str, float]]]]


def _run(repetitions: int, policies: tuple[str, ...]) -> Nanoseconds:
    output = subprocess.run(
        [
            str(PROGRAM),
            "--benchmark_format=json",
            f"--benchmark_filter=/({'|'.join(policies)})/",
            f"--benchmark_repetitions={repetitions}",
            "--benchmark_enable_random_interleaving=true",
        ],
        check=True,
        stdout=subprocess.PIPE,
    ).stdout
    samples: dict[tuple[str, ...], list[float]] = defaultdict(list)
    for run in json.loads(output)["benchmarks"]:
        if run.get("error_occurred"):
            raise RuntimeError(f"{run['name']}: {run['error_message']}")
        for counter, value in run.items():
            if run["run_type"] == "iteration" and counter.endswith("_ns"):
                samples[(*run["name"].split("/")[:3], counter)].append(value)
    ns: Nanoseconds = {policy: {mix: {} for mix in MIXES} for policy in policies}
    for (workload, mix, policy, counter), values in sorted(samples.items()):
        ns[policy][mix].setdefault(workload, {})[counter] = round(statistics.median(values), 1)
    return ns


def _worse_of_the_mixes(mixes: dict[str, dict[str, dict[str, float]]]) -> dict[str, float]:
    def ratio(large: str, small: str, counter: str) -> float:
        return round(max(ns[large][counter] / ns[small][counter] for ns in mixes.values()), 3)

    locked_ns = max(max(ns["locked"].values()) for ns in mixes.values())
    return {
        "decision_64_vs_4_vcpus": ratio("64_vcpus", "4_vcpus", "median_ns"),
        "decision_long_vs_short_table": ratio("long_table", "short_table", "p999_ns"),
        "locked_us_max": round(locked_ns / 1000, 2),
    }


def measure(repetitions: int = 5, policies: tuple[str, ...] = POLICIES) -> dict[str, Any]:
    """Runs the CMake target core_benchmark, which must be built. `policies` must hold "bss".

    The two ratios are those of bss, the default. locked_us_max is the worst of all policies, as
    only the others have an index to install. "core_by_policy" has all three for each policy, and
    "core_ns" what they come from.
    """
    ns = _run(repetitions, policies)
    by_policy = {policy: _worse_of_the_mixes(mixes) for policy, mixes in ns.items()}
    return {
        **by_policy["bss"],
        "locked_us_max": max(figures["locked_us_max"] for figures in by_policy.values()),
        "core_by_policy": by_policy,
        "core_ns": ns,
    }
