"""A real Prometheus scrapes a real agent, both set up as docs/monitoring.md says."""

import json
import re
import shutil
import subprocess
import urllib.parse
import urllib.request

import pytest

from ops.test_alert_rules import RULES
from support import manual, wait
from support.agent import Agent, free_port, periodic

PAGE = "monitoring.md"
AWKWARD_NAME = 'plc "7" \\ {ü}'
OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Prometheus:
    def __init__(self, address):
        self.address = address

    def get(self, path, **parameters):
        url = f"http://{self.address}/api/v1/{path}?{urllib.parse.urlencode(parameters)}"
        try:
            with OPENER.open(url, timeout=60) as answer:
                return json.load(answer)["data"]
        except OSError:
            return None

    def query(self, expression):
        return (self.get("query", query=expression) or {}).get("result", [])

    def values(self, expression, label):
        return {sample["metric"][label]: float(sample["value"][1])
                for sample in self.await_series(expression)}

    def await_series(self, expression):
        """On a busy machine a scrape can time out, which hides every series until the next."""
        return wait.until(lambda: self.query(expression), expression)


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
    (folder / "prometheus.yml").write_text(
        config.replace("15s", "1s") + "global: {evaluation_interval: 1s}\n")
    shutil.copy(RULES, folder)
    server = Prometheus(f"127.0.0.1:{free_port()}")
    process = subprocess.Popen(
        ["prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data",
         f"--web.listen-address={server.address}", "--log.level=warn"], cwd=folder)
    try:
        server.await_series("slotshift_info")
        yield server
    finally:
        process.kill()
        process.wait()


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
    documented = {"slotshift_" + name.strip("`"): set(re.findall(r"\w+", labels))
                  for name, labels, meaning in manual.table(PAGE, "Metrics")
                  if not re.search("` engines? only", meaning)}
    assert served == documented
    assert set(re.findall(r"slotshift_\w+", RULES.read_text())) <= set(served)


def test_the_documented_queries_have_answers(prometheus):
    for line in manual.sections(PAGE, "promql")["Queries"].splitlines():
        assert line.startswith("#") or prometheus.await_series(line)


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
