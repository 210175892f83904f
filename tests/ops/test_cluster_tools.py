"""The OCF agent and slotshift-utilization, on a real agent and a CIB that Pacemaker keeps in a
file."""

import os
import shutil
import subprocess
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

import grpc
import pytest

from ops.cluster import PACEMAKER, PATH
from support.agent import Agent, pb, periodic
from support.libvirtd import domain_xml, reservation
from support.stand_in import stand_in

pytestmark = pytest.mark.slow
EMPTY_CIB = """<cib validate-with="pacemaker-3.9" epoch="1" num_updates="0" admin_epoch="0">
<configuration><crm_config/><nodes><node id="1" uname="one"/></nodes><resources/><constraints/>
</configuration><status><node_state id="1" uname="one"/></status></cib>"""


class Bench:
    def __init__(self, folder, agent):
        self.folder, self.agent, self.cib = folder, agent, folder / "cib.xml"
        self.cib.write_text(EMPTY_CIB)
        self.environment = {
            "PATH": PATH, "CIB_file": self.cib, "HA_RSCTMP": folder, "OCF_ROOT": "/usr/lib/ocf",
            "SLOTSHIFT_AGENT": agent.address, "OCF_RESKEY_CRM_meta_on_node": "one"}

    def run(self, *command, status=0, **variables):
        done = subprocess.run(command, env=self.environment | variables, text=True,
                              capture_output=True)
        assert done.returncode == status, done.stdout + done.stderr
        return done

    def ocf(self, action, status=0, **parameters):
        parameters = {"agent": self.agent.address, "allow_sim": "true", **parameters}
        return self.run(PACEMAKER / "node", action, status=status,
                        **{f"OCF_RESKEY_{name}": value for name, value in parameters.items()})

    def create(self, xml):
        self.run("cibadmin", "--create", "--scope=resources", "--xml-text", xml)

    def add_vm(self, resource, xml, kind='class="ocf" provider="heartbeat" type="VirtualDomain"'):
        config = self.folder / f"{resource} domain.xml"
        config.write_text(xml)
        self.create(f"""<primitive id="{resource}" {kind}><instance_attributes id="{resource}-a">
            <nvpair id="{resource}-c" name="config" value={quoteattr(str(config))}/>
            </instance_attributes></primitive>""")

    def value(self, parent, name):
        pair = ElementTree.parse(self.cib).find(f".//{parent}//nvpair[@name='{name}']")
        return None if pair is None else pair.get("value")

    def published(self):
        return self.value("status", "#health-slotshift"), self.value("nodes", "slotshift_ppm")

    def demand(self, resource):
        return self.value(f"primitive[@id='{resource}']", "slotshift_ppm")


@pytest.fixture
def bench(tmp_path):
    with Agent(cores="1-2") as agent:
        yield Bench(tmp_path, agent)


def test_passes_ocf_tester(bench):
    # ocf-tester also runs the agent as nobody, who may not be able to reach the checkout.
    os.chmod(bench.agent.folder, 0o755)
    copy = shutil.copytree(PACEMAKER, bench.agent.folder / "pacemaker")
    done = bench.run("ocf-tester", "-n", "slotshift", "-o", f"agent={bench.agent.address}",
                     "-o", "allow_sim=true", copy / "node")
    assert "passed all tests" in done.stdout


@pytest.mark.parametrize("name, value", [("allow_sim", "perhaps"), ("agent", "/run/agent.sock")])
def test_a_bad_parameter_is_named(bench, name, value):
    assert f"ocf-exit-reason:{name} is '{value}'" in bench.ocf("start", 6, **{name: value}).stderr
    bench.ocf("monitor", 7)


def test_capacity_leaves_out_tables_and_vms_that_the_cluster_does_not_count(bench):
    name = 'a "b" <c> $(d) --e'
    bench.add_vm("ours", domain_xml(name, reservation()))
    bench.run("slotshift-utilization")
    bench.agent.admit(name, periodic(200_000))
    bench.ocf("start")
    assert bench.published() == ("green", "1900000")

    bench.agent.admit("outsider", periodic(400_000))
    bench.ocf("monitor")
    assert bench.published() == ("green", "1500000")

    bench.agent.admit(name, periodic(500_000))
    bench.ocf("monitor")
    assert bench.published() == ("green", "1200000"), "it has grown past its utilization"

    table = bench.folder / "table.json"
    table.write_text('{"cycle": 10, "entries": '
                     '[{"domain": "t", "vcpu": 0, "release": 0, "deadline": 10, "wcet": 1}]}')
    bench.agent.call("Release", name="outsider")
    bench.agent.call("Release", name=name)
    bench.run("slotctl", "table", "--core", "1", "--load", table)
    bench.ocf("monitor")
    assert bench.published() == ("green", "1800000")


def test_capacity_outlives_the_agent_and_the_resource(bench):
    bench.ocf("start")
    bench.agent.kill()
    bench.ocf("monitor")
    assert bench.published() == ("yellow", "1900000")
    bench.ocf("stop")
    assert bench.published() == (None, "1900000")


def test_a_node_whose_agent_says_that_the_module_is_gone_is_red(bench):
    def answer(_method, _request, context):
        context.abort(grpc.StatusCode.UNAVAILABLE,
                      "the slotshift module is not loaded: run `modprobe slotshift` as root")

    bench.ocf("start")
    with stand_in(bench.agent.folder / "other.sock", answer) as agent:
        bench.ocf("monitor", agent=agent.address)
    assert bench.published() == ("red", "0")


@pytest.mark.parametrize("engine, loaded, health", [
    ("kernel", False, "red"), ("kernel", True, "yellow"), ("deadline", False, "yellow")])
def test_a_node_without_an_agent_is_red_if_it_needs_the_module_and_has_none(
        bench, engine, loaded, health):
    status = bench.agent.call("GetStatus")
    status.engine.name = engine
    answers = {"GetStatus": status, "List": pb.ListResponse()}
    with stand_in(bench.agent.folder / "other.sock", lambda method, *_: answers[method]) as agent:
        bench.ocf("start", agent=agent.address)
    load = "mkdir /sys/module/slotshift" if loaded else "true"
    bench.run("unshare", "--mount", "sh", "-ec",
              f'mount -t tmpfs none /sys; mkdir /sys/module; {load}; "$0" monitor',
              PACEMAKER / "node", OCF_RESKEY_agent=agent.address)
    assert bench.published()[0] == health


def test_the_sim_engine_is_red_by_default(bench):
    bench.ocf("start", allow_sim="")
    assert bench.published() == ("red", "0")


@pytest.mark.parametrize("slot", ["1ms", "500us"])
def test_utilization_is_what_the_agent_would_reserve(bench, slot):
    bench.agent.stop()
    bench.agent.start(slot=slot, state_dir=bench.folder / "state")
    children = '<ss:vcpu id="1" utilization="30%" latency="5ms"/>' \
               '<ss:vcpu id="2" class="best-effort"/>'
    bench.add_vm("a", domain_xml("a", reservation('utilization="7%" latency="10ms"', children), 3))
    bench.run("slotshift-utilization", "a")
    bench.run("slotctl", "admit", bench.folder / "a domain.xml")
    assert int(bench.demand("a")) == sum(bench.agent.reserved_ppm().values()) > 370_000


def test_utilization_follows_the_metadata(bench):
    bench.create('<template id="vm" class="ocf" provider="heartbeat" type="VirtualDomain"/>')
    bench.add_vm("a", domain_xml("a", reservation()), kind='template="vm"')
    bench.add_vm("plain", domain_xml("plain"))
    done = bench.run("slotshift-utilization", "--dry-run")
    assert done.stdout == "a: slotshift_ppm=200000\nplain: slotshift_ppm=0\n"
    assert "placement-strategy" in done.stderr
    assert bench.demand("a") is None

    bench.run("slotshift-utilization")
    assert (bench.demand("a"), bench.demand("plain")) == ("200000", None)
    (bench.folder / "a domain.xml").write_text(domain_xml("a"))
    bench.run("slotshift-utilization")
    assert bench.demand("a") == "0"


def test_bad_input_is_named_and_changes_nothing(bench):
    bench.add_vm("a", domain_xml("a", reservation()))
    bench.add_vm("b", domain_xml("b", reservation('utilization="20%" latency="10"')))
    before = bench.cib.read_text()
    error = bench.run("slotshift-utilization", status=2).stderr
    assert error.startswith("slotshift-utilization: b: ") and "latency" in error
    assert "the cluster has a, b" in bench.run("slotshift-utilization", "c", status=2).stderr
    bench.agent.kill()
    assert "give --slot" in bench.run("slotshift-utilization", "a", status=1).stderr
    assert bench.cib.read_text() == before
    bench.run("slotshift-utilization", "--slot", "1ms", "a")
    assert bench.demand("a") == "200000"
