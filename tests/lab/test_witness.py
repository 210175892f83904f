"""The witness obeys and measures alike on every machine. Each runs witness_trial.py under KVM."""

from pathlib import Path

import pytest

from support import lab

pytestmark = pytest.mark.lab
slow = pytest.mark.slow


@pytest.fixture(scope="module", params=[
    pytest.param({}, id="x86", marks=slow),
    pytest.param(lab.ARM64, id="GICv3", marks=slow),
    pytest.param({**lab.ARM64, "qemu_arg": ["-machine", "gic-version=2"]}, id="GICv2", marks=slow),
])
def trial(request, tmp_path_factory):
    return lab.run_python(Path(__file__).with_name("witness_trial.py"),
                          tmp_path_factory.mktemp("witness"), exact=True, start="none",
                          **request.param).json("results.json")


def test_it_obeys_its_command_line(trial):
    assert [(each["mode"], each["window_ms"]) for each in trial["at boot"]] == [("halt", 20)] * 2


def test_alone_it_counts_the_whole_core(trial):
    alone = trial["alone"]
    assert 970_000 < alone["work_ppm"] <= 1_000_000 and alone["longest_gap_us"] < 500
    assert alone["clock_error_us"] <= 10


def test_it_sees_stolen_time_where_the_hosts_clock_has_it(trial):
    robbed = trial["robbed"]
    (_, stopped_us, _), (resumed_us, _, _) = robbed["runs_us"]
    from_us, until_us = trial["theft_us"]
    assert 0 <= from_us - stopped_us < 500 and 0 <= resumed_us - until_us < 500
    assert robbed["longest_gap_us"] == pytest.approx(resumed_us - stopped_us, abs=3)
    stolen_ppm = robbed["longest_gap_us"] * 1000 / robbed["window_ms"]
    lost_ppm = trial["alone"]["work_ppm"] - robbed["work_ppm"]
    assert lost_ppm == pytest.approx(stolen_ppm, rel=0.05)


def test_its_timer_wakes_it_on_time(trial):
    assert trial["waking"]["wakes"] == 50 and trial["waking"]["latest_wake_us"] < 500


def test_it_leaves_the_core_idle_unless_it_is_told_to_spin(trial):
    busy = dict(trial["busy"])
    assert busy.pop("load") > 0.8
    assert max(busy.values()) < 0.1, busy


def test_it_answers_enquiries_and_names_what_is_wrong_with_an_order(trial):
    assert trial["answers"] == ["\6"] * 20
    for said, cause in zip(trial["refusals"], ("mode is spin", "has passed", "too long")):
        assert cause in said
