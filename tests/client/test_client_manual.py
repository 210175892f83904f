"""What the pages show of slotctl and the client library is true."""

import os
import subprocess

import pytest

from support import manual, paths
from support.agent import Agent
from support.libvirtd import reservation
from support.slotctl import EXAMPLES, slotctl, slotctl_json


@pytest.mark.parametrize("page, headings", [
    ("guests.md", ["What a share costs"]),
    ("running.md", ["Start it", "Take a core or a node out", "Many nodes"]),
    ("energy.md", ["Choose a policy"]), ("performance.md", ["On a real host"]),
    ("reference/metadata.md", ["Domain metadata"]), ("reference/api.md", ["Jobs"]),
    ("reference/tables.md", ["Loading one", "Formats"])])
def test_the_commands_run(page, headings, tmp_path):
    script = "".join(manual.sections(page)[heading] for heading in headings)
    assert "slotctl" in script
    (tmp_path / "examples").symlink_to(EXAMPLES)
    with Agent(cores="1-2") as agent, Agent(cores="1-2") as other:
        (tmp_path / "fleet.txt").write_text(f"{agent.address}\n{other.address}")
        # However busy the machine is, the node must not be skipped.
        script = script.replace("slotctl place", "slotctl place --allow-sim --probe-timeout 100s")
        script = script.replace("slotctl failover", "slotctl failover --allow-sim")
        subprocess.run(["bash", "-e", "-o", "pipefail", "-c", script], cwd=tmp_path, check=True,
                       env={"PATH": f"{paths.BIN}:{os.defpath}", "SLOTSHIFT_AGENT": agent.address},
                       timeout=300)


@pytest.mark.parametrize("page, shares_ppm", [
    ("../README.md", [250_000, 250_000]), ("reference/metadata.md", [200_000, 500_000])])
def test_the_metadata_shown_reserves(page, shares_ppm):
    (metadata,) = manual.sections(page, "xml").values()
    checked = slotctl_json("check", "-",
                           stdin=f"<domain><name>a</name><vcpu>2</vcpu>{metadata}</domain>")
    assert [vcpu["utilization_ppm"] for vcpu in checked["vcpus"]] == shares_ppm


@pytest.mark.parametrize("page, command, file, text", [
    ("reference/metadata.md", ["check"], "plc.xml", "<domain>\n<name>plc</name>\n\n<metadata>\n"
     + reservation('utilisation="20%"') + "</metadata></domain>"),
    ("reference/tables.md", ["table", "--check"], "plan.csv",
     "cycle,4\n\ndomain,vcpu,release,deadline,wcet\na,0,1,2,1\nb,0,1,2,1\n")])
def test_the_errors_shown_are_printed(page, command, file, text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / file).write_text(text)
    (shown,) = manual.sections(page, "text").values()
    assert slotctl(*command, file, status=2).stderr.split() == shown.split()


def test_the_cmake_lines_are_those_of_the_example_that_is_built():
    (shown,) = manual.sections("reference/api.md", "cmake").values()
    example = (EXAMPLES / "cpp/CMakeLists.txt").read_text().replace("(place ", "(app ")
    assert set(shown.splitlines()) <= set(example.splitlines())


def test_the_costs_are_those_of_map():
    for share, latency, terms, taken in manual.table("guests.md", "What a share costs"):
        request = ("map", "--utilization", share, "--latency", latency)
        mapped = slotctl_json(*request)
        budget, period = (f"{ns // 10**6} ms" if ns % 10**6 == 0 else f"{ns // 1000} µs"
                          for ns in (mapped["budget_ns"], mapped["period_ns"]))
        assert f"{budget} in {period}" == terms
        assert f": {taken} of a core" in slotctl(*request).stdout


@pytest.mark.parametrize("language", ["csv", "json"])
def test_the_tables_are_the_example_and_the_json_output_loads_again(language):
    (text,) = manual.sections("reference/tables.md", language).values()
    checked = slotctl("table", "--check", "-", "--json", stdin=text).stdout
    assert checked == slotctl("table", "--check", EXAMPLES / "table.json", "--json").stdout
    assert checked == slotctl("table", "--check", "-", "--json", stdin=checked).stdout


def test_the_prepared_guest_draws_no_warning():
    (domain,) = manual.sections("guests.md", "xml").values()
    checked = slotctl_json("check", "-", stdin=domain)
    assert [vcpu["class"] for vcpu in checked["vcpus"]] == ["best-effort", "periodic"]
    assert checked["warnings"] == []
