"""Today's agent beside an earlier release's module, as after an upgrade without a reboot.

The steps are in upgrade_trial.py.
"""

import subprocess
from pathlib import Path
from typing import Any

import pytest

from deploy.lab.trial import mix
from deploy.lab.trial.verdict import broken
from release.releases import HERE
from support import lab, paths

pytestmark = [pytest.mark.lab, pytest.mark.slow]


def build_module(release: Path, folder: Path) -> Path:
    subprocess.run(["tar", "--extract", f"--file={release / 'kmod.tar.xz'}"], cwd=folder,
                   check=True)
    script = '. deploy/lab/host/cache.sh; kernel=$(lab_kernel 6.12); lab_module "$kernel" "$1"'
    entry = subprocess.check_output(
        ["bash", "-euo", "pipefail", "-c", script, "-", folder / "kmod"], cwd=paths.ROOT, text=True)
    return Path(entry.strip(), "slotshift.ko")


@pytest.fixture(scope="module")
def trial(tmp_path_factory: pytest.TempPathFactory) -> Any:
    source = tmp_path_factory.mktemp("source")
    (release,) = (holder.parent for holder in HERE.glob("*/holder.c"))
    module = build_module(release, source)
    subprocess.run(["cc", f"-I{source}", "-o", source / "holder", release / "holder.c"], check=True)
    return lab.run_python(Path(__file__).with_name("upgrade_trial.py"),
                          tmp_path_factory.mktemp("lab"), module, source / "holder",
                          exact=True).json("results.json")


def test_the_agent_does_not_start_and_says_why(trial: Any) -> None:
    assert trial["refusal"]["status"] == 1
    assert "module is older than this agent" in trial["refusal"]["said"]
    assert "modprobe -r slotshift" in trial["refusal"]["said"]


def test_the_agent_leaves_the_module_and_the_store_as_they_were(trial: Any) -> None:
    before, after = trial["refusal"]["before"], trial["refusal"]["after"]
    assert "state.db" in before["store"] and after["store"] == before["store"]
    assert ([int(vcpu["thread"]) for vcpu in after["held"]]
            == [trial["started"][promise.domain]["thread_id"] for promise in mix.PROMISES])
    for old, new in zip(before["held"], after["held"], strict=True):
        for field in ("vcpu", "core", "budget", "period", "thread", "start"):
            assert new[field] == old[field]
        assert int(new["granted"]) > int(old["granted"])


def test_the_old_module_goes_on_giving_the_vms_their_shares(trial: Any) -> None:
    assert broken(mix.PROMISES, trial["old module"]) == []


def test_after_the_reload_the_agent_takes_the_running_vms_over(trial: Any) -> None:
    assert set(trial["restored"]) == set(trial["started"])
    for name, old in trial["started"].items():
        new = trial["restored"][name]
        assert (new["core"], new["thread_id"]) == (old["core"], old["thread_id"])
        assert new["problem"] == ""
    assert broken(mix.PROMISES, trial["new module"]) == []


def test_the_witnesses_notice_when_no_module_keeps_the_promise(trial: Any) -> None:
    assert broken(mix.PROMISES, trial["no module"]) != []
