"""The native benchmark runs and gives its figures. Their targets are for tests/bench/run."""

import pytest
from bench import core


@pytest.mark.slow
def test_each_key_is_the_worse_of_the_two_mixes():
    figures = core.measure(repetitions=1, policies=("bss",))
    mixes = figures["core_ns"]["bss"].values()
    ratios = [ns["64_vcpus"]["median_ns"] / ns["4_vcpus"]["median_ns"] for ns in mixes]
    assert len(ratios) == 2
    assert figures["decision_64_vs_4_vcpus"] == pytest.approx(max(ratios), abs=0.001)
    assert figures["decision_long_vs_short_table"] > 0
    for step in ("snapshot_ns", "commit_ns", "install_ns", "timer_ns"):
        assert all(1000 * figures["locked_us_max"] + 10 >= ns["locked"][step] for ns in mixes)
