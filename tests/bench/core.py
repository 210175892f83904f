"""The scheduler core's native benchmarks, as the figures of tests/bench/run.

The two ratios are of instructions, which do not depend on what else the machine does. For the
times, native/replay_timer.h says how one repetition keeps a busy machine out of its figures, and
each is the median of its repetitions.
"""

import json
import re
import subprocess
from collections import defaultdict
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


def instructions(workload: str, mix: str, policy: str) -> int:
    """Of the same number of decisions for every workload."""
    log = subprocess.run(
        ["valgrind", "--tool=callgrind", "--callgrind-out-file=/dev/null",
         "--toggle-collect=*ProfiledDecisions*", str(PROGRAM),
         f"--benchmark_filter=^profile_{workload}/{mix}/{policy}/"],
        check=True, capture_output=True, text=True).stderr
    return int(re.findall(r"Collected : (\d+)", log)[0])


def _ratio(large: str, small: str) -> float:
    return round(max(instructions(large, mix, "bss") / instructions(small, mix, "bss")
                     for mix in MIXES), 3)


def measure(repetitions: int = 9, policies: tuple[str, ...] = POLICIES) -> dict[str, Any]:
    """Runs the CMake target core_benchmark, which must be built.

    The two ratios are those of bss, the default. locked_us_max is the worst of all policies.
    "core_ns" has the times by "WORKLOAD/MIX/POLICY": "small" is 4 vCPUs or the short table.
    """
    times = {"/".join(key): _medians(runs)
             for key, runs in sorted(_run(repetitions, policies).items())}
    locked_ns = max(max(steps.values()) for key, steps in times.items() if key.startswith("locked"))
    return {
        "decision_64_vs_4_vcpus": _ratio("64_vcpus", "4_vcpus"),
        "decision_long_vs_short_table": _ratio("long_table", "short_table"),
        "locked_us_max": round(locked_ns / 1000, 2),
        "core_ns": times,
    }
