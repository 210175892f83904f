"""A KVM guest that gets less than its share is reported with the cause, and no other is."""

from pathlib import Path
from typing import Any

import pytest

from deploy.lab.trial import mix
from deploy.lab.trial.verdict import broken
from support import lab

pytestmark = [pytest.mark.lab, pytest.mark.slow]

ENGINES = ("kernel", "deadline")
PROMISE = mix.PROMISES[1]
VCPU = 'vm="relay",vcpu="0"'
CAPPED_SPEED = 1000 / 2300
QUIET_S = 20


@pytest.fixture(scope="module")
def trial(tmp_path_factory: pytest.TempPathFactory) -> Any:
    return lab.run_python(Path(__file__).with_name("shortfall_trial.py"),
                          tmp_path_factory.mktemp("shortfalls"), exact=True,
                          agent_flag="--metrics-listen=127.0.0.1:9743").json("results.json")


@pytest.fixture(params=ENGINES)
def steps(request: pytest.FixtureRequest, trial: Any) -> dict[str, Any]:
    return {name.split(", ")[1]: seen for name, seen in trial.items()
            if name.startswith(request.param)}


def has_problem(seen: Any, *parts: str) -> bool:
    return any(all(part in problem for part in parts) for problem in seen["status"]["problems"])


def metric(seen: Any, series: str) -> float:
    value, = (line.rpartition(" ")[2] for line in seen["metrics"].splitlines()
              if line.startswith(f"slotshift_{series} "))
    return float(value)


def test_a_cap_is_measured_and_named(steps: Any) -> None:
    seen = steps["capped"]
    delivery = seen["vcpu"]["delivery"]
    latest = delivery["latest_shortfall"]
    assert (latest["cause"], latest["ongoing"]) == ("frequency", True)
    assert latest["speed_ppm"] / 1e6 == pytest.approx(CAPPED_SPEED, abs=0.01)
    assert 1 - latest["lost_us"] / latest["due_us"] == pytest.approx(CAPPED_SPEED, abs=0.02)
    assert delivery["delivered_ppm"] < PROMISE.utilization_ppm * 0.95
    assert "BROKEN" in seen["list"] and "now 8." in seen["list"]
    assert seen["verdict"].startswith("Not all promises hold: ")
    assert has_problem(seen, '"relay"', "has a broken promise", "capped at 1000 of 2300 MHz")
    assert has_problem(seen, "core 1 is capped at 1000 of 2300 MHz by scaling_max_freq")
    assert metric(seen, 'core_capped{core="1"}') == 1
    assert metric(seen, f'vcpu_falling_short{{{VCPU},cause="frequency"}}') == 1
    assert metric(seen, f'vcpu_lost_seconds_total{{{VCPU},cause="frequency"}}') > 0.1


def test_beside_a_fifo_vm_the_share_is_kept_and_the_intruder_named(steps: Any) -> None:
    seen = steps["fifo"]
    assert broken([PROMISE], seen["reports"]) == []
    intruder, = seen["status"]["cores"][0]["intruders"]
    assert intruder["thread"].items() >= {"thread_id": seen["thread"], "vm": "old-relay",
                                          "policy": "fifo", "priority": 90}.items()
    assert intruder["demoted"] == (seen["status"]["engine"]["name"] == "kernel")
    assert has_problem(seen, f'thread {seen["thread"]} ', '"old-relay"', "<vcpusched>")
    assert metric(seen, 'core_intruders{core="1"}') == 1


def test_a_thread_that_takes_time_is_named_with_its_vm(steps: Any) -> None:
    seen = steps["robbed"]
    latest = seen["vcpu"]["delivery"]["latest_shortfall"]
    assert (latest["cause"], latest["thread"]["vm"]) == ("thread", "old-relay")
    assert has_problem(seen, '"relay"', "has a broken promise", '"CPU 0/KVM"', '"old-relay"')


@pytest.mark.parametrize("step", ["lifted", "left"])
def test_a_problem_clears_and_stays_counted(steps: Any, step: str) -> None:
    seen = steps[step]
    assert seen["status"]["problems"] == []
    assert not seen["vcpu"]["delivery"]["latest_shortfall"]["ongoing"]
    assert metric(seen, f"vcpu_shortfalls_total{{{VCPU}}}") >= 2


def test_each_fault_raises_one_event_and_its_end_another(steps: Any) -> None:
    told = [event["shortfall"]["cause"] if "shortfall" in event else event["kind"]
            for event in steps["left"]["events"]
            if "shortfall" in event or event["kind"] in ("intruder", "recovered")]
    assert told == ["frequency", "recovered", "intruder", "thread", "recovered"]


def test_a_quiet_healthy_node_raises_no_problem(tmp_path: Path) -> None:
    runs = lab.run_python(Path(__file__).with_name("quiet_trial.py"), tmp_path, QUIET_S,
                          exact=True, timeout=6000).json("results.json")
    assert list(runs) == [*mix.POLICIES, "deadline"]
    for name, run in runs.items():
        assert broken(mix.PROMISES, run["reports"]) == [], name
        assert run["problems"] == [], name
        assert [vm["vcpus"][0]["delivery"]["shortfalls"] for vm in run["vms"]] == [0] * 3, name
