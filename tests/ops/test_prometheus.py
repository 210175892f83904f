"""A real Prometheus scrapes a real agent, both set up as docs/integrations/prometheus.md says."""

import re
import shutil
import subprocess

import pytest

from ops.test_alert_rules import RULES
from support import dashboard, manual
from support.agent import Agent, free_port, periodic
from support.prometheus import running

PAGE = "integrations/prometheus.md"
AWKWARD_NAME = 'plc "7" \\ {ü}'
# `slotctl failover` prints it.
FLEETS_METRIC = "slotshift_failover_stranded_vms"


def documented(heading):
    """The labels of each metric in the table under that heading."""
    return {"slotshift_" + name: set(manual.names(labels))
            for labels, metrics in manual.table(PAGE, heading) for name in manual.names(metrics)}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("prometheus")


@pytest.fixture(scope="module")
def target():
    return f"127.0.0.1:{free_port()}"


@pytest.fixture(scope="module")
def agent(folder, target):
    config = folder / "slotshiftd.conf"
    config.write_text(manual.sections(PAGE, "ini")["Turn it on"].replace("0.0.0.0:9743", target))
    with Agent(cores="1-2", config=config) as agent:
        agent.admit(AWKWARD_NAME, periodic(200_000, core=1))
        agent.admit("b", periodic(500_000, core=2))
        yield agent


@pytest.fixture(scope="module")
def prometheus(folder, target, agent):
    config = manual.sections(PAGE, "yaml")["Scrape it"].replace("node1:9743", target)
    shutil.copy(RULES, folder)
    with running(config.replace("15s", "1s") + "global: {evaluation_interval: 1s}\n",
                 folder) as server:
        yield server


def test_promtool_accepts_the_configuration_and_the_metrics(folder, target, prometheus):
    commands = manual.sections(PAGE)["Scrape it"].replace("node1:9743", target)
    subprocess.run(["bash", "-euo", "pipefail", "-c", "export no_proxy='*'\n" + commands],
                   cwd=folder, check=True)


def test_capacity_is_scraped_and_a_name_stays_text(prometheus):
    assert prometheus.values("slotshift_core_reserved_ratio", "core") == {"1": 0.2, "2": 0.5}
    assert prometheus.values("slotshift_core_free_ratio", "core") == {"1": 0.75, "2": 0.45}
    assert prometheus.values("slotshift_vcpu_reserved_ratio", "vm") == {AWKWARD_NAME: 0.2, "b": 0.5}
    assert prometheus.values("slotshift_admissions_total", "subject")["vm"] == 2
    assert set(prometheus.values("slotshift_energy_joules_total", "source")) == {"modelled"}


def test_the_page_and_the_rules_name_the_metrics_that_are_served(prometheus):
    served = {sample["metric"].pop("__name__"): set(sample["metric"]) - {"job", "instance"}
              for sample in prometheus.await_series('{__name__=~"slotshift_.*"}')}
    assert served == documented("Metrics")
    assert set(re.findall(r"slotshift_\w+", RULES.read_text())) <= {*served, FLEETS_METRIC}


def test_the_documented_queries_have_answers(prometheus):
    for line in manual.sections(PAGE, "promql")["Queries"].splitlines():
        assert line.startswith("#") or prometheus.await_series(line)


def test_the_dashboards_queries_have_answers_wherever_this_engine_has_their_metrics(prometheus):
    kernels = documented("From the kernel engine").keys()
    assert len(dashboard.queries()) > 10
    for query in dashboard.queries():
        names = set(re.findall(r"slotshift_\w+", query))
        assert names <= {*kernels, *documented("Metrics")}
        if names & kernels:
            assert prometheus.get("query", query=query)["result"] == []
        else:
            prometheus.await_series(query)


def test_the_first_refusal_fires_an_alert_with_its_reason(prometheus, agent, target):
    alert = 'ALERTS{alertname="SlotshiftRefusing",alertstate="firing"}'
    assert not prometheus.query(alert)
    assert agent.reserve("c", periodic(900_000)).HasField("refusal")
    assert [it["metric"]["reason"] for it in prometheus.await_series(alert)] == ["no_capacity"]
    summaries = [it["annotations"]["summary"] for it in prometheus.get("alerts")["alerts"]]
    assert f"{target} refused a VM (no_capacity)" in summaries


def test_the_sim_engine_and_a_dead_agent_are_noticed(prometheus, agent):
    prometheus.await_series('ALERTS{alertname="SlotshiftNotEnforcing"}')
    down = 'ALERTS{alertname="SlotshiftAgentDown"}'
    prometheus.await_series(f"absent({down})")
    agent.kill()
    prometheus.await_series(down)
