"""The kernel lockdown that Secure Boot brings, under which Linux's fair server stays on."""

from pathlib import Path

import pytest

from deploy.lab.trial.verdict import broken
from host.lockdown_trial import RELAY
from support import lab

pytestmark = [pytest.mark.lab, pytest.mark.slow]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    # A CPU that comes online after the boot gets no fair server.
    return lab.run_python(Path(__file__).with_name("lockdown_trial.py"),
                          tmp_path_factory.mktemp("lockdown"), exact=True, start="module",
                          append=["maxcpus=2"]).json("results.json")


@pytest.mark.parametrize("load", ["full core", "long job"])
def test_the_fair_server_breaks_no_promise(results, load):
    assert broken([RELAY], results[load]) == []
    # With more idle time than this, the fair server would have had no cause.
    assert sum(report["present_ppm"] for report in results[load].values()) > 880_000


def test_the_node_says_what_lockdown_costs(results):
    engine = results["status"]["engine"]
    assert engine["cap_ppm"] == 900_000
    assert "Promises hold beside it" in "".join(engine["notes"])
    assert results["doctor"]["fair_server"]["verdict"] == "warning"


def test_a_higher_cap_is_obeyed_with_a_warning(results):
    assert results["given cap"]["cap_ppm"] == 950_000
    assert "can stall a busy core" in "".join(results["given cap"]["notes"])


def test_vms_above_the_lower_cap_do_not_keep_the_agent_from_starting(results):
    assert results["held above"]["cap_ppm"] == 950_000
    assert "can stall a busy core" in "".join(results["held above"]["notes"])


def test_the_deadline_engine_names_the_way_out_and_leaves_sleep_alone(results):
    assert "enrol the key of slotshift.ko" in results["deadline"]
    assert results["sleep limit"] == "0"
