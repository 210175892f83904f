"""A store that a release wrote opens whole."""

import contextlib
import json
import shutil
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest

from release import stored
from release.releases import FIRST, each_release
from support.agent import Agent, StartFailed, periodic


def recorded(release: Path) -> dict[str, Any]:
    return json.loads((release / "store.json").read_text())


@contextlib.contextmanager
def upgraded(release: Path, folder: Path, boot_id: str = stored.THE_BOOT,
             planted_sql: str = "") -> Iterator[Agent]:
    """Today's agent on a copy of the release's store, a minute after it was written."""
    store = shutil.copytree(release / "store", folder / "store")
    if planted_sql:
        with contextlib.closing(sqlite3.connect(store / "state.db")) as database:
            database.executescript(planted_sql)
    with stored.agent_on(store, boot_id, stored.WRITTEN_AT_UPTIME_S + 60) as agent:
        yield agent


@each_release
def test_after_an_upgrade_all_is_there_and_can_be_changed(release: Path, tmp_path: Path) -> None:
    before = recorded(release)
    with upgraded(release, tmp_path) as agent:
        assert stored.differences(before, stored.contents(agent)) == []
        job = dict(vm="aperiodic", wcet_us=2_500, release_us=10**9, deadline_us=2 * 10**9)
        old_ids = [int(job["id"]) for job in before["jobs"]]
        assert agent.call("SubmitJob", key="first", **job).job.id == old_ids[0]
        newer = agent.call("SubmitJob", **job).job.id
        assert newer > max(old_ids) and agent.call("CancelJob", job_id=newer).ended

        agent.admit("new", periodic(100_000))
        assert stored.differences(before, stored.contents(agent.restart())) == []
        assert set(agent.vms()) == {*before["vms"], "new"}


@each_release
def test_after_a_reboot_only_what_ran_is_gone(release: Path, tmp_path: Path) -> None:
    before = recorded(release)
    del before["vms"]["starting"]
    with upgraded(release, tmp_path, stored.A_LATER_BOOT) as agent:
        assert stored.differences({**before, "jobs": []}, stored.contents(agent)) == []
        assert set(agent.vms()) == set(before["vms"])
        for job in before["jobs"]:
            assert agent.await_event("JOB_CANCELLED", job_id=int(job["id"])).vm == job["vm"]


@pytest.mark.parametrize("rows, lost", [
    ("kind = 'vm' AND key = 'best-effort'", [".vms.best-effort"]),
    ("kind = 'job'", [".jobs"]),
    ("kind = 'core' AND key = '3'", [".cores.3.policy.policy"]),
])
def test_records_that_go_unread_are_found(tmp_path: Path, rows: str, lost: list[str]) -> None:
    with upgraded(FIRST, tmp_path, planted_sql=f"DELETE FROM records WHERE {rows}") as agent:
        found = stored.differences(recorded(FIRST), stored.contents(agent))
    assert [line.split()[0] for line in found] == lost


def test_a_format_that_the_agent_does_not_read_is_found(tmp_path: Path) -> None:
    with pytest.raises(StartFailed, match="schema version"), \
            upgraded(FIRST, tmp_path, planted_sql="PRAGMA user_version = 1000"):
        pass
