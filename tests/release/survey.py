"""Uses the programs as an operator would, on a release's inputs, and collects their names."""

import http.client
import json
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from release import names
from support import lab, paths
from support.agent import TIMEOUT_S, Agent, free_port
from support.qemu import Qemu
from support.slotctl import periodic_domain, slotctl

# What a vCPU's metadata asks for, as opposed to what it is given.
REQUESTED = ("class", "utilization_ppm", "latency_us", "budget_us", "period_us", "core", "extra",
             "reclaim", "wakeup")
SHARE = ("--utilization", "10%", "--latency", "100ms")
LATER = ("--wcet", "1ms", "--release", "1000s", "--deadline", "1100s")

# Each with the command that printed it.
Documents = Iterator[tuple[str, Any]]


def _output(*command: str | Path) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True,
                          timeout=TIMEOUT_S).stdout


def _flags(program: Path, *words: str) -> Iterator[str]:
    help_text = _output(program, *words, "--help")
    yield from names.flags_in(" ".join([program.name, *words]), help_text)
    for subcommand in names.subcommands_in(help_text):
        yield from _flags(program, *words, subcommand)


def _slotctl(*arguments: object, **options: Any) -> tuple[str, Any]:
    return f"slotctl {arguments[0]}", json.loads(slotctl(*arguments, "--json", **options).stdout)


def _metadata(inputs: Path) -> Iterator[str]:
    for file in sorted(inputs.glob("*.xml")):
        for vcpu in _slotctl("check", file)[1]["vcpus"]:
            for field in REQUESTED:
                if vcpu.get(field):
                    yield f"metadata {file.name} vcpu {vcpu['id']} {field} {vcpu[field]}"
                else:
                    yield f"metadata {file.name} vcpu {vcpu['id']} without {field}"


def _offline_documents(inputs: Path, scratch: Path) -> Documents:
    yield _slotctl("map", *SHARE)
    yield _slotctl("check", inputs / "domain.xml")
    yield _slotctl("annotate", inputs / "domain.xml", *SHARE)
    for table in ("table.csv", "table.json"):
        yield _slotctl("table", "--check", inputs / table)
    (scratch / "sys").mkdir()
    yield _slotctl("doctor", "--root", scratch, "--cores", "1", status=None)

    workload = ("--cores", "1", "--load", "60", "--new", "20")
    scenario = scratch / "workload.json"
    scenario.write_text(_output(paths.SLOTSIM, "workload", *workload, "--policy", "dpm"))
    yield "slotsim workload", json.loads(scenario.read_text())
    for file in (inputs / "scenario.json", scenario):
        yield "slotsim run", json.loads(_output(paths.SLOTSIM, "run", file, "--json"))
    yield "slotsim paper", json.loads(_output(
        paths.SLOTSIM, "paper", "--cores", "1", "--cases", "1", "--json", "--out", scratch))


def _agent_documents(agent: Agent, inputs: Path, scratch: Path) -> Documents:
    def ask(*arguments: object, **options: Any) -> tuple[str, Any]:
        return _slotctl(*arguments, agent=agent, **options)

    vm = "every-attribute"
    too_big = {"stdin": periodic_domain("big", "99%"), "status": 1}
    yield ask("table", "--core", "2", "--load", inputs / "table.csv")
    yield ask("admit", inputs / "table.xml")
    yield ask("table", "--core", "2", "--clear", status=1)
    yield ask("admit", inputs / "domain.xml")
    yield ask("admit", "-", **too_big)
    place = ("place", "-", "--allow-sim", "--node", agent.address)
    yield ask(*place, stdin=periodic_domain("placed", "10%"))
    yield ask(*place, **too_big)
    yield ask("job", vm, "--vcpu", "2", "--wcet", "1ms", "--deadline", "10s", "--wait")
    yield ask("job", vm, "--vcpu", "2", "--wcet", "10s", "--deadline", "10s", status=1)
    yield (pending := ask("job", vm, "--vcpu", "2", *LATER))
    yield ask("policy", "combined", "--reserve", "5")
    yield ask("policy")
    with Qemu("attached") as qemu:
        yield ask("attach", "attached", "--qmp", qemu.qmp_socket, *SHARE)
        for command in ("list", "status", "table"):
            yield ask(command)
    yield ask("report", "--output", scratch / "report.html")
    yield ask("job", "--cancel", pending[1]["job"]["id"])
    yield ask("release", "placed")
    for line in slotctl("watch", "--history", "--count", "10", "--json",
                        agent=agent).stdout.splitlines():
        yield "slotctl watch", json.loads(line)


def _scrape(address: str) -> str:
    connection = http.client.HTTPConnection(address, timeout=TIMEOUT_S)
    connection.request("GET", "/metrics")
    page = connection.getresponse().read().decode()
    connection.close()
    return page


def on_this_host(inputs: Path) -> set[str]:
    """All that needs no module."""
    found = set(_metadata(inputs))
    for program in (paths.SLOTCTL, paths.SLOTSHIFTD, paths.SLOTSIM):
        found.update(_flags(program))
    metrics = f"127.0.0.1:{free_port()}"
    with tempfile.TemporaryDirectory() as scratch, \
            Agent(cores="1-2", metrics_listen=metrics, powercap_dir=scratch) as agent:
        for command, document in (*_offline_documents(inputs, Path(scratch)),
                                  *_agent_documents(agent, inputs, Path(scratch))):
            found.update(names.fields_in(command, document))
        found.update(names.metrics_in(_scrape(metrics)))
    return found


def in_the_lab(out: Path) -> set[str]:
    """The module's files, and what only the `kernel` engine reports."""
    node = lab.run(["bash", Path(__file__).with_name("survey_node.sh")], out, start="module,agent",
                   agent_flag=["--metrics-listen=127.0.0.1:9743", "--libvirt-uri=none"])
    found = {*names.files_in(node.text("files")), *names.metrics_in(node.text("metrics"))}
    for command in ("compare", "doctor", "status", "suggest", "table"):
        found.update(names.fields_in(f"slotctl {command}", node.json(f"{command}.json")))
    return found
