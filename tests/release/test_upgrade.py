"""Today's agent beside a release's module, as after an upgrade without a reboot.

The steps are in upgrade_trial.py.
"""

import re
import subprocess
from pathlib import Path
from typing import Any

import pytest

from deploy.lab.trial import mix
from deploy.lab.trial.verdict import broken
from release.releases import RELEASES
from support import lab, paths

pytestmark = [pytest.mark.lab, pytest.mark.slow]

ADVICE = re.compile(r"reload", re.IGNORECASE)


def build_module(release: Path, folder: Path) -> Path:
    subprocess.run(["tar", "--extract", f"--file={release / 'kmod.tar.xz'}"], cwd=folder,
                   check=True)
    script = '. deploy/lab/host/cache.sh; kernel=$(lab_kernel 6.12); lab_module "$kernel" "$1"'
    entry = subprocess.check_output(
        ["bash", "-euo", "pipefail", "-c", script, "-", folder / "kmod"], cwd=paths.ROOT, text=True)
    return Path(entry.strip(), "slotshift.ko")


@pytest.fixture(scope="module", params=RELEASES, ids=lambda release: release.name)
def trial(request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory) -> Any:
    module = build_module(request.param, tmp_path_factory.mktemp("source"))
    return lab.run_python(Path(__file__).with_name("upgrade_trial.py"),
                          tmp_path_factory.mktemp("lab"), module, exact=True,
                          start="module").json("results.json")


def test_the_agent_takes_over_running_vms_and_disturbs_none(trial: Any) -> None:
    before, after = ({vm["name"]: vm["vcpus"][0] for vm in trial["restart"][when]["vms"]}
                     for when in ("before", "after"))
    assert set(after) == set(before)
    for promise in mix.PROMISES:
        old, new = before[promise.domain], after[promise.domain]
        for field in ("core", "budget_slots", "period_slots", "start_slot", "thread_id"):
            assert new[field] == old[field]
        assert new["problem"] == ""
        # Counts start again if a vCPU is taken out and put back.
        gained = {count: new["delivery"][count] - old["delivery"][count]
                  for count in ("elapsed_slots", "granted_slots", "lost_slots")}
        periods = gained["elapsed_slots"] // new["period_slots"] - 1
        assert periods > 0
        assert gained["granted_slots"] + gained["lost_slots"] >= periods * new["budget_slots"]


def test_vms_get_their_shares_from_the_old_module_one_started_since_included(trial: Any) -> None:
    assert broken(mix.PROMISES, trial["old module"]) == []


def test_the_status_says_to_reload_the_module_until_that_is_done(trial: Any) -> None:
    assert ADVICE.search(trial["old status"]), trial["old status"]
    assert not ADVICE.search(trial["new status"]), trial["new status"]


def test_the_status_says_what_the_old_module_cannot_measure(trial: Any) -> None:
    assert "does not measure" in trial["old status"] and "\n! " not in trial["old status"]
    assert "does not measure" not in trial["new status"]


def test_the_same_vms_get_their_shares_after_the_reload(trial: Any) -> None:
    assert broken(mix.PROMISES, trial["new module"]) == []


def test_the_witnesses_notice_when_no_module_keeps_the_promise(trial: Any) -> None:
    assert broken(mix.PROMISES, trial["no module"]) != []
