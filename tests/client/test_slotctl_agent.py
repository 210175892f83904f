"""slotctl against a real agent."""

import ast
import json
import os
import subprocess
import sys

import pytest

from support import paths, wait
from support.agent import Agent, periodic
from support.qemu import Qemu
from support.slotctl import EXAMPLES, periodic_domain, rows, slotctl, slotctl_json


@pytest.fixture
def agent():
    with Agent(cores="1-2") as started:
        yield started


def test_admit_list_release(agent):
    asked = slotctl("admit", EXAMPLES / "periodic.xml", "--dry-run", agent=agent)
    assert "would fit" in asked.stdout
    assert agent.vms() == {}
    slotctl("--agent", agent.address, "admit", EXAMPLES / "periodic.xml", "--keep")
    (vm,) = slotctl_json("list", "--agent", agent.address.removeprefix("unix:"))["vms"]
    assert vm["name"] == "plc"
    assert [(v["id"], v["budget_slots"], v["period_slots"]) for v in vm["vcpus"]] == [
        (0, 1, 5), (1, 1, 2)]
    assert {vcpu["core"] for vcpu in vm["vcpus"]} == {1, 2}
    assert isinstance(vm["vcpus"][0]["start_slot"], int)
    assert f"plc 1 periodic {vm['vcpus'][1]['core']} 50%, 4ms 1 in 2 50% 2.1ms not started" in rows(
        slotctl("list", "--wide", agent=agent).stdout)
    assert f"plc 1 {vm['vcpus'][1]['core']} 50% within 4ms - not started" in rows(
        slotctl("list", agent=agent).stdout)
    assert slotctl_json("release", "plc", agent=agent) == {"released": True}
    assert slotctl_json("release", "plc", agent=agent) == {"released": False}
    assert slotctl_json("list", agent=agent)["vms"] == []


def test_wakeup_is_annotated_admitted_stored_and_changed_in_place(agent):
    def listed():
        (vm,) = slotctl_json("list", agent=agent)["vms"]
        return [(vcpu["wakeup"], vcpu["core"], vcpu["start_slot"]) for vcpu in vm["vcpus"]]

    plain = periodic_domain("a", "20%", "10ms")
    in_slots = slotctl("annotate", "-", "--utilization", "20%", "--latency", "10ms",
                       "--wakeup", "slot", stdin=plain).stdout
    assert "periodic+slot" in slotctl("check", "-", stdin=in_slots).stdout
    assert "periodic+slot" in slotctl("admit", "-", stdin=in_slots, agent=agent).stdout
    agent.restart()
    ((wakeup, *promise),) = listed()
    assert wakeup == "slot"
    slotctl("admit", "-", stdin=plain, agent=agent)
    assert listed() == [(None, *promise)]


def test_a_refusal_exits_1_and_says_what_would_fit(agent):
    agent.admit("full", periodic(800_000), periodic(800_000))
    done = slotctl("admit", "-", "--json", stdin=periodic_domain("late", "50%"), agent=agent,
                   status=1)
    refusal = json.loads(done.stdout)["refusal"]
    assert (refusal["reason"], refusal["fitting_utilization_ppm"]) == ("no-capacity", 298000)
    assert refusal["message"] in done.stderr
    assert list(agent.vms()) == ["full"]


def test_status_says_that_sim_enforces_nothing(agent):
    agent.admit("a", periodic(200_000, core=2))
    text = slotctl("status", agent=agent).stdout
    assert text.startswith("No promise holds: the sim engine enforces nothing.\n")
    assert text.startswith(slotctl("status", "--check", agent=agent, status=1).stdout + "\n")
    assert "NOTHING IS ENFORCED" in text
    assert "2 [###.......] 20% 75% 1 bss" in rows(text)
    assert slotctl_json("status", agent=agent)["cores"][1]["capacity"]["free_ppm"] == 750000


def test_a_table_is_loaded_shown_and_cleared(agent):
    load = ("table", "--load", EXAMPLES / "table.csv")
    assert "choose one of 1-2" in slotctl(*load, agent=agent, status=2).stderr
    slotctl(*load, "--core", 2, "--dry-run", agent=agent)
    assert agent.reserved_ppm() == {1: 0, 2: 0}
    assert "3 jobs in a cycle of 20 slots" in slotctl(*load, "--core", 2, agent=agent).stdout
    assert slotctl_json("admit", EXAMPLES / "table.xml", agent=agent)["vm"]["vcpus"][0]["core"] == 2
    text = wait.until(lambda: (shown := slotctl("table", "--core", 2, agent=agent).stdout)
                      and "voter/0 (absent)" in shown and shown, "the table to start")
    assert "interlocking 0 [10, 14) 2" in rows(text)
    assert "INTERVAL SPARE" in rows(text)
    assert "refused" in slotctl("table", "--core", 2, "--clear", agent=agent, status=1).stderr
    slotctl("release", "interlocking", agent=agent)
    # The timeline shows a table shortly before it starts, and until then the core is busy.
    wait.until(lambda: slotctl("table", "--core", 2, "--clear", agent=agent,
                               status=None).returncode == 0, "the table to be cleared")
    assert slotctl_json("table", "--core", 2, agent=agent)["cores"][0]["table"]["entries"] == []


def test_jobs_are_accepted_ended_and_refused(agent):
    slotctl("admit", EXAMPLES / "aperiodic.xml", agent=agent)
    job = ("job", "analytics", "--wcet", "5ms")
    waited = slotctl_json(*job, "--deadline", "30s", "--wait", agent=agent)
    assert (waited["job"]["wcet_slots"], waited["outcome"]["kind"]) == (5, "job-finished")
    for ending in ("--cancel", "--complete"):
        later = slotctl_json(*job, "--release", "10min", "--deadline", "11min", agent=agent)["job"]
        assert "FINISHES BY" in slotctl("list", "--wide", agent=agent).stdout
        assert slotctl_json("job", ending, later["id"], agent=agent) == {"ended": True}
    refusal = slotctl_json(*job, "--deadline", "2ms", agent=agent, status=1)["refusal"]
    assert refusal["fitting_deadline_us"] >= 5000
    history = slotctl("watch", "--history", "--count", 7, agent=agent).stdout
    assert [line.split()[1] for line in history.splitlines()] == [
        "reserved", "job-accepted", "job-finished", "job-accepted", "job-cancelled", "job-accepted",
        "job-completed"]


def test_a_wcet_is_never_rounded_down(agent):
    slotctl("admit", EXAMPLES / "aperiodic.xml", agent=agent)
    asked = slotctl_json("job", "analytics", "--wcet", "1000400ns", "--release", "0s",
                         "--deadline", "1min", "--dry-run", agent=agent)
    assert asked["job"]["wcet_slots"] == 2


def test_watch_streams_until_the_agent_stops(agent):
    with subprocess.Popen([paths.SLOTCTL, "--agent", agent.address, "watch", "--json"], text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE) as watcher:
        try:
            assert "Watching" in watcher.stderr.readline()
            agent.admit("a", periodic(100_000))
            event = json.loads(watcher.stdout.readline())
        finally:
            agent.stop()
        assert (event["kind"], event["vm"]) == ("reserved", "a")
        assert watcher.wait() == 1
        assert "unavailable" in watcher.stderr.read()


def test_policy_is_set_for_each_core(agent):
    slotctl("policy", "combined", "--reserve", 15, "--core", 2, agent=agent)
    cores = slotctl_json("policy", agent=agent)["cores"]
    assert [(core["policy"]["policy"], core["policy"]["reserve_slots"]) for core in cores] == [
        ("bss", 0), ("combined", 15)]
    assert "combined (reserve 15)" in slotctl("status", agent=agent).stdout
    assert "not managed" in slotctl("policy", "--core", 7, agent=agent, status=1).stderr


def test_attach_finds_the_vcpu_threads(agent):
    with Qemu("bare", 2) as qemu:
        threads = qemu.vcpu_threads()
        vm = slotctl_json("attach", "bare", "--qmp", os.path.relpath(qemu.qmp_socket),
                          "--utilization", "20%", "--latency", "10ms", agent=agent)["vm"]
        assert {vcpu["id"]: vcpu["thread_id"] for vcpu in vm["vcpus"]} == threads


def test_the_example_orchestrator_runs(agent, tmp_path):
    instructions = ast.get_docstring(ast.parse((EXAMPLES / "orchestrator.py").read_text()))
    (generate_stubs,) = [part for part in instructions.split("\n\n") if "protoc -I" in part]
    (tmp_path / "proto").symlink_to(paths.ROOT / "proto")
    subprocess.run(generate_stubs, shell=True, cwd=tmp_path, check=True)
    dead = f"unix:{tmp_path}/dead.sock"
    output = subprocess.check_output(
        [sys.executable, EXAMPLES / "orchestrator.py", dead, agent.address],
        env={"PYTHONPATH": str(tmp_path / "stubs")}, text=True, timeout=300)
    assert f"{dead}: UNAVAILABLE\n{agent.address}: 1 in 5 slots" in output
    assert "KIND_JOB_FINISHED" in output
    assert agent.vms() == {}
