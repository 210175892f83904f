"""`slotsim paper` and `slotsim workload`, on a small part of the experiment."""

import json
from xml.etree import ElementTree

import pytest
from scenarios import play, slotsim

SMALL = ["--load", "20,40", "--new", "0,10", "--cases", 1, "--cores", 2]


def figures(tmp_path, *flags):
    done = slotsim("paper", *SMALL, "--json", *flags, cwd=tmp_path, text=True)
    assert done.returncode == 0, done.stderr
    document = json.loads(done.stdout)
    assert document["source"] == "modelled"
    keys = ("scheduled_percent", "new_percent", "policy", "reserve", "slot_us")
    return {tuple(row[key] for key in keys): row for row in document["results"]}


def test_it_prints_tables_shows_progress_and_writes_plots(tmp_path):
    done = slotsim("paper", *SMALL, "--out", tmp_path / "plots", text=True)
    assert done.returncode == 0, done.stderr
    assert "] 4 of 4 cases" in done.stderr
    assert "dpm 31.85, dvfs 29.81" in done.stdout
    assert done.stdout.count("(modelled)") == 3
    for name, mark in [("saving", "paper's dpm"), ("acceptance", "bss"), ("bound", "dvfs")]:
        words = " ".join(ElementTree.parse(tmp_path / "plots" / f"{name}.svg").getroot().itertext())
        assert "(modelled)" in words and mark in words and "combined R=15" in words


def test_every_policy_load_and_slot_length_has_its_figures(tmp_path):
    rows = figures(tmp_path)
    assert len(rows) == 4 * 5 * 3
    assert all(row["missed"] == 0 and row["above_bound_percent"] > 0 for row in rows.values())
    assert rows[20, 10, "bss", 0, 1000]["saving_percent"] == 0
    assert rows[20, 10, "dpm", 0, 1000]["paper_saving_percent"] == 31.85
    # Waking up is a smaller part of a longer slot.
    one, three, ten = (rows[20, 0, "dpm", 0, us]["saving_percent"] for us in (1000, 3000, 10000))
    assert one < three < ten


def test_the_power_model_is_an_input(tmp_path):
    flags = ["--static-watts", 3, "--dynamic-watts", 1, "--asleep-watts", 2]
    rows = figures(tmp_path, *flags, "--wake-latency", "0us")
    assert rows[40, 0, "bss", 0, 1000]["watts_per_core"] == pytest.approx(4)
    dpm = rows[40, 0, "dpm", 0, 1000]
    assert dpm["watts_per_core"] == pytest.approx(0.4 * 4 + 0.6 * 2, abs=0.01)


def test_a_printed_workload_is_the_experiment_s_own(tmp_path):
    row = figures(tmp_path, "--wake-latency", "0us")[40, 10, "combined", 15, 1000]
    flags = ["--load", 40, "--new", 10, "--cores", 2, "--policy", "combined", "--reserve", 15]
    result = play(json.loads(slotsim("workload", *flags).stdout))
    assert result["modelled_watts_per_core"] == pytest.approx(row["watts_per_core"])
    assert sum(one["accepted"] for one in result["arrivals"]) == row["accepted"]
