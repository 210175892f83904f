"""The native benchmark runs and gives its figures. Their targets are for tests/bench/run."""

import pytest
from bench import core


@pytest.mark.slow
def test_each_key_is_the_worse_of_the_two_mixes():
    figures = core.measure(repetitions=1, policies=("bss",))

    def of_both_mixes(workload):
        return [figures["core_ns"][f"{workload}/{mix}/bss"] for mix in ("fine", "paper")]

    for key, large, small in [("decision_64_vs_4_vcpus", "64_vcpus", "4_vcpus"),
                              ("decision_long_vs_short_table", "long_table", "short_table")]:
        ratios = [core.instructions(large, mix, "bss") / core.instructions(small, mix, "bss")
                  for mix in ("fine", "paper")]
        assert figures[key] == pytest.approx(max(ratios), rel=0.02)
    steps = ("snapshot_ns", "commit_ns", "install_ns", "timer_ns", "wakeup_ns")
    longest_ns = max(ns[step] for ns in of_both_mixes("locked") for step in steps)
    assert figures["locked_us_max"] == pytest.approx(longest_ns / 1000, abs=0.01)
