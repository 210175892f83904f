"""The judge of the lab's guarantee checks fails exactly where a promise ends."""

import pytest

from deploy.lab.trial import verdict

PROMISE = verdict.Promise("a", 200_000, 10_000)


@pytest.mark.parametrize("report, faults", [
    ({"mode": "spin", "work_ppm": 190_000, "longest_gap_us": 10_000}, []),
    ({"mode": "spin", "work_ppm": 189_999, "longest_gap_us": 0}, ["a got 189999 ppm of 200000"]),
    ({"mode": "spin", "work_ppm": 999_999, "longest_gap_us": 10_001},
     ["a waited 10001 us, over 10000"]),
    ({"mode": "halt", "wakes": 1, "latest_wake_us": 10_000}, []),
    ({"mode": "halt", "wakes": 1, "latest_wake_us": 10_001}, ["a waited 10001 us, over 10000"]),
    ({"mode": "halt", "wakes": 0, "latest_wake_us": 0}, ["a never woke"]),
])
def test_faults(report, faults):
    assert verdict.broken([PROMISE], {"a": report}) == faults


def test_a_missing_report_is_no_pass():
    with pytest.raises(KeyError):
        verdict.broken([PROMISE], {})
