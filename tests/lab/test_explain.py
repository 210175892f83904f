"""slotctl explain names the cause, after the agent and the module have both started afresh."""

import re
from pathlib import Path

import pytest

from deploy.lab.trial import mix
from support import dashboard, lab

pytestmark = [pytest.mark.lab, pytest.mark.slow]


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    return lab.run_python(Path(__file__).with_name("explain_trial.py"),
                          tmp_path_factory.mktemp("explain"), exact=True,
                          agent_flag="--metrics-listen=127.0.0.1:9743").json("results.json")


def worst(seen):
    return max(seen["incidents"],
               key=lambda each: each["shortfall"]["wait_us"] + each["shortfall"]["lost_us"])


@pytest.mark.parametrize("vm, cause, words", [
    ("robbed", "thread", '"awk", deadline'), ("stormed", "interrupts", "interrupts took its time"),
    ("capped", "frequency", "capped at 1000 of 2300 MHz"), ("hasty", "excess", "more events")])
def test_it_names_the_cause_and_draws_who_had_the_core(trial, vm, cause, words):
    incident = worst(trial[vm])
    assert (incident["shortfall"]["cause"], incident["core"]) == (cause, mix.CORE)
    assert words in incident["shortfall"]["message"]
    turns = incident["turns"]
    assert turns[0]["start_us"] < 0 and any(turn["holder"] == "vcpu" for turn in turns)
    assert all(a["end_us"] == b["start_us"] for a, b in zip(turns, turns[1:]))
    assert re.search(rf"{vm}/0 +[#.]{{48}}", trial[vm]["text"])
    assert "has gone" not in trial[vm]["text"]


def test_the_module_keeps_the_intruders_time_while_no_agent_runs(trial):
    incident = max(trial["robbed"]["incidents"], key=lambda each: each["shortfall"]["wait_us"])
    held = incident["hold_up"]
    assert held["thread"]["name"] == "awk"
    assert incident["shortfall"]["wait_us"] == pytest.approx(20_000, rel=0.25)
    assert held["end_us"] - held["start_us"] == pytest.approx(20_000, rel=0.25)
    assert re.search(r"awk \(\d+\) +\.*!{20}", trial["robbed"]["text"])


def test_the_history_has_what_earlier_agents_told(trial):
    broken = {event["vm"] for event in trial["events"] if event["kind"] == "promise-broken"}
    assert broken >= {"stormed", "capped", "hasty"}


def test_every_panel_of_the_dashboard_has_data_under_the_kernel_engine(trial, tmp_path):
    with dashboard.replaying(trial["metrics"], tmp_path) as prometheus:
        for query in dashboard.queries():
            assert prometheus.await_series(query)
