"""The scheduler core's native benchmarks, as the figures of tests/bench/run.

native/replay_timer.h says how one repetition keeps a busy machine out of its figures. The two
sides of a ratio take turns within a repetition, so that slow phases of the machine fall on both
alike. Each figure, ratios too, is the median of its repetitions. The long table's tail also has
its worst repetition: it follows the cost of a page's first touch, which comes and goes on a VM.
"""

import json
import subprocess
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

PROGRAM = Path(__file__).resolve().parents[2] / "build/tests/bin/core_benchmark"
MIXES = ("fine", "paper")
POLICIES = ("bss", "dpm", "dvfs", "combined")

# Each repetition's counters, by workload, mix and policy.
Runs = dict[tuple[str, ...], list[dict[str, float]]]


def _run(repetitions: int, policies: tuple[str, ...]) -> Runs:
    output = subprocess.run(
        [
            str(PROGRAM),
            "--benchmark_format=json",
            f"--benchmark_filter=^(vcpus|table|locked)/.*/({'|'.join(policies)})/",
            f"--benchmark_repetitions={repetitions}",
            "--benchmark_enable_random_interleaving=true",
        ],
        check=True,
        stdout=subprocess.PIPE,
    ).stdout
    runs: Runs = defaultdict(list)
    for run in json.loads(output)["benchmarks"]:
        if run["run_type"] == "iteration":
            counters = {name: value for name, value in run.items() if name.endswith("_ns")}
            runs[tuple(run["name"].split("/")[:3])].append(counters)
    return runs


def _medians(repetitions: list[dict[str, float]]) -> dict[str, float]:
    return {name: round(median(run[name] for run in repetitions), 1) for name in repetitions[0]}


def _worse_of_the_mixes(runs: Runs, policy: str) -> dict[str, float]:
    def ratio(workload: str, counter: str, pick: Callable[[list[float]], float] = median) -> float:
        return max(pick([run[f"large_{counter}"] / run[f"small_{counter}"]
                         for run in runs[workload, mix, policy]]) for mix in MIXES)

    locked_ns = max(max(_medians(runs["locked", mix, policy]).values()) for mix in MIXES)
    return {
        "decision_64_vs_4_vcpus": round(ratio("vcpus", "median_ns"), 3),
        "decision_long_vs_short_table": round(ratio("table", "p999_ns"), 3),
        "decision_long_vs_short_table_worst_run": round(ratio("table", "p999_ns", max), 3),
        "locked_us_max": round(locked_ns / 1000, 2),
    }


def measure(repetitions: int = 9, policies: tuple[str, ...] = POLICIES) -> dict[str, Any]:
    """Runs the CMake target core_benchmark, which must be built. `policies` must hold "bss".

    The two ratios are those of bss, the default. locked_us_max is the worst of all policies.
    "core_by_policy" has them all for each policy, and
    "core_ns" the times by "WORKLOAD/MIX/POLICY": "small" is 4 vCPUs or the short table.
    """
    runs = _run(repetitions, policies)
    by_policy = {policy: _worse_of_the_mixes(runs, policy) for policy in policies}
    return {
        **by_policy["bss"],
        "locked_us_max": max(figures["locked_us_max"] for figures in by_policy.values()),
        "core_by_policy": by_policy,
        "core_ns": {"/".join(key): _medians(runs[key]) for key in sorted(runs)},
    }
