"""The manual's commands for slotsim give the figures and pictures shown."""

import json
import os
import subprocess

from scenarios import play
from support import manual, paths

IMAGES = paths.ROOT / "docs/images"


def shell(page, heading, folder):
    (folder / "examples").symlink_to(paths.ROOT / "examples")
    return subprocess.run(
        ["bash", "-euo", "pipefail", "-c", manual.sections(page)[heading]], cwd=folder, check=True,
        env={**os.environ, "PATH": f"{paths.BIN}:{os.environ['PATH']}"},
        stdout=subprocess.PIPE, text=True,
    ).stdout


def test_the_example_gives_the_timeline_shown(tmp_path):
    printed = shell("reference/simulator.md", "Running a scenario", tmp_path)
    assert manual.sections("reference/simulator.md", "text")["Running a scenario"] in printed
    assert (tmp_path / "timeline.svg").read_text() == (IMAGES / "timeline.svg").read_text()


def test_the_waking_example_gives_the_figures_shown(tmp_path):
    heading = "Guests that halt and wake"
    printed = shell("reference/simulator.md", heading, tmp_path)
    assert manual.sections("reference/simulator.md", "text")[heading] in printed


def test_the_scenario_shown_runs():
    result = play(json.loads(manual.sections("reference/simulator.md", "json")["Scenarios"]))
    assert result["arrivals"] == [{"name": "x", "accepted": True, "core": 0}]


def test_the_report_command_writes_a_page(tmp_path):
    shell("reference/simulator.md", "Running a scenario", tmp_path)
    assert (tmp_path / "run.html").read_text().count(">kept</td>") == 7


def test_the_paper_s_experiment_gives_the_tables_and_plots_shown(tmp_path):
    printed = " ".join(shell("dev/paper.md", "The power experiment", tmp_path).split())
    for row in manual.table("dev/paper.md", "The power experiment"):
        assert " ".join(row[:-1]) in printed
    for load, *cells in manual.table("dev/paper.md", "Distance from the bound"):
        assert " ".join([load, "+ 0%", *cells]) in printed
    assert "Deadlines missed: 0" in printed
    for name in ("saving.svg", "acceptance.svg", "bound.svg"):
        assert (tmp_path / "plots" / name).read_text() == (IMAGES / "energy" / name).read_text()
