"""What depends on a managed core's kernel threads, end to end: soft timers, and VMs' starts."""

from pathlib import Path
from typing import Any

import pytest

from support import lab

pytestmark = [pytest.mark.lab, pytest.mark.slow]

LATENCY_US = 10_000


@pytest.fixture(scope="module", params=lab.KERNELS)
def trial(request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory) -> Any:
    return lab.run_python(Path(__file__).with_name("kernel_threads_trial.py"),
                          tmp_path_factory.mktemp("kernel-threads"), exact=True,
                          kernel=request.param).json("results.json")


@pytest.mark.parametrize("guest, timer", [("pit", "pit"), ("hyper-v", "Hyper-V clockevent")])
@pytest.mark.parametrize("load", ["idle", "busy"])
def test_a_guest_on_a_soft_timer_keeps_its_latency_with_the_agent_down(
        trial: Any, guest: str, timer: str, load: str) -> None:
    assert trial[guest]["timer"] == timer
    assert trial[guest][load]["cycles"] >= 1_000_000 / LATENCY_US
    assert trial[guest][load]["max_us"] <= LATENCY_US


def test_an_unrelated_vm_starts_while_a_long_job_runs(trial: Any) -> None:
    assert trial["start beside a job"] < 2 * trial["start beside no job"]
