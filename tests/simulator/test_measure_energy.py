"""deploy/measure-energy, in the lab. Its RAPL zone is a test driver, so no figure is hardware's."""

import subprocess

import pytest
from support import lab, paths
from support.agent import Agent

COMMAND = paths.ROOT / "deploy/measure-energy"


def test_it_refuses_an_engine_that_runs_nothing():
    with Agent() as agent:
        done = subprocess.run([COMMAND, "--agent", agent.address], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert "the agent's engine is sim" in done.stderr


@pytest.mark.lab
@pytest.mark.slow
def test_it_measures_every_policy_and_leaves_the_node_as_it_was(tmp_path):
    node = lab.run_shell(f"""
        slotctl policy dpm
        {COMMAND} --load 30 --new 10 --cases 1 --reserve 15 --lead 30 --json $LAB_OUT/energy.json
        slotctl status --json > $LAB_OUT/status.json
        pgrep -c qemu-system > $LAB_OUT/guests || true
    """, tmp_path, start="module,agent", exact=True, agent_flag=["--margin=500us"])
    rows = {row["policy"]: row for row in node.json("energy.json")["results"]}
    assert list(rows) == ["bss", "dpm", "dvfs", "combined"]
    assert all(row["missed"] == 0 and row["accepted"] > 0 for row in rows.values())
    assert all(rows[policy]["saving_percent"] > 0 for policy in ("dpm", "dvfs", "combined"))
    assert "combined R=15" in node.stdout
    status = node.json("status.json")
    assert (status["vms"], status["cores"][0]["policy"]["policy"]) == (0, "dpm")
    assert node.text("guests") == "0\n"
