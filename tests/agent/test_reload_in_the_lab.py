"""Running VMs on a nearly full core whose costs have grown. The steps are in reload_trial.py."""

from pathlib import Path

import pytest

from support import lab

pytestmark = [pytest.mark.lab, pytest.mark.slow]


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    return lab.run_python(Path(__file__).with_name("reload_trial.py"),
                          tmp_path_factory.mktemp("lab"), start="module",
                          exact=True).json("results.json")


@pytest.mark.parametrize("reload", ["under the agent", "with a restart"])
def test_running_vms_outlast_a_reload_at_higher_costs_and_are_listed_as_at_risk(trial, reload):
    before, after = trial["before"], trial[reload]
    assert before["reserved_ppm"] > 850_000 and before["admits"] and not before["problems"]
    assert after["terms"] == before["terms"] and all(after["enforced"])
    assert any("the promises on core 1 are at risk" in line for line in after["problems"])
    assert not any("not in force" in line for line in after["problems"])
    assert not after["admits"]
