"""The fallback for hosts that cannot load the module, with real KVM guests in virtual time."""

import os
from pathlib import Path

import pytest

from deploy.lab.trial import mix
from deploy.lab.trial.verdict import broken
from support import lab

pytestmark = pytest.mark.lab
SCHED_DEADLINE = 6


@pytest.fixture(scope="module", params=["6.12", pytest.param("6.1", marks=pytest.mark.slow)])
def results(request, tmp_path_factory):
    return lab.run_python(Path(__file__).with_name("deadline_trial.py"),
                          tmp_path_factory.mktemp("deadline"), kernel=request.param, exact=True,
                          engine="deadline", start="agent,libvirt").json("results.json")


@pytest.mark.parametrize("step", ["agent down", "halting"])
def test_witnesses_get_their_share_and_latency(results, step):
    assert broken(mix.PROMISES, results[step]) == []


def test_best_effort_gets_the_rest(results):
    assert results["best-effort"] == [os.SCHED_OTHER, [mix.CORE]]
    assert results["agent down"][mix.GREEDY]["work_ppm"] > 350_000


def test_a_thread_is_pinned_while_bound_and_returned_at_release(results):
    assert results["bound"] == [SCHED_DEADLINE, [mix.CORE]]
    policy, cpus = results["released"]
    assert policy == os.SCHED_OTHER
    assert cpus != [mix.CORE]


def test_what_does_not_fit_is_refused(results):
    assert "would fit" in results["too big"]


def test_it_says_what_it_does_not_offer(results):
    assert "no tables, jobs" in results["status"]
    assert "does not offer aperiodic vCPUs" in results["aperiodic"]
    assert "does not offer energy policies" in results["policy"]
