"""What docs/metadata.md, tables.md and slotctl.md show is true."""

import os
import subprocess

import pytest

from support import manual, paths
from support.agent import Agent
from support.slotctl import EXAMPLES, slotctl, slotctl_json


@pytest.mark.parametrize("page", ["metadata.md", "tables.md", "slotctl.md"])
def test_the_commands_run(page, tmp_path):
    script = "".join(manual.sections(page).values())
    assert "slotctl" in script
    (tmp_path / "examples").symlink_to(EXAMPLES)
    with Agent(cores="1-2") as agent:
        (tmp_path / "fleet.txt").write_text(agent.address)
        # However busy the machine is, the node must not be skipped.
        script = script.replace("slotctl place", "slotctl place --probe-timeout 100s")
        subprocess.run(["bash", "-e", "-o", "pipefail", "-c", script], cwd=tmp_path, check=True,
                       env={"PATH": f"{paths.BIN}:{os.defpath}", "SLOTSHIFT_AGENT": agent.address},
                       timeout=300)


def test_the_costs_are_those_of_map():
    for share, latency, slot, slots, taken in manual.table("metadata.md", "What a request costs"):
        request = ("map", "--utilization", share, "--latency", latency, "--slot", slot)
        assert "{budget_slots} in {period_slots}".format(**slotctl_json(*request)) == slots
        assert f": {taken} of a core" in slotctl(*request).stdout


@pytest.mark.parametrize("language", ["csv", "json"])
def test_the_tables_are_the_example_and_the_json_output_loads_again(language):
    (text,) = manual.sections("tables.md", language).values()
    checked = slotctl("table", "--check", "-", "--json", stdin=text).stdout
    assert checked == slotctl("table", "--check", EXAMPLES / "table.json", "--json").stdout
    assert checked == slotctl("table", "--check", "-", "--json", stdin=checked).stdout
