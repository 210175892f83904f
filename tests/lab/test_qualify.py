"""slotctl qualify passes a good host, and names what is wrong with a bad one."""

import json
import re

import pytest

from support import lab, manual
from support.agent import Agent
from support.slotctl import slotctl

in_the_lab = pytest.mark.lab
slow = pytest.mark.slow

ROUNDS = ["alone", "short latencies", "idle neighbours", "deadlines", "I/O", "dpm", "dvfs",
          "combined", "alone again"]
STALLS = """while sleep 0.3; do echo 12000 >/sys/kernel/debug/slotshift/cpu1/inject_late_us; done &
    slotctl qualify --duration 3s --json"""
KILLED = """
    slotctl qualify --duration 4s 2>"$LAB_OUT/progress" &
    until slotctl policy | grep -q ' dpm '; do sleep 0.2; done
    kill -KILL $!
    sleep 2
    slotctl status --json >"$LAB_OUT/status"
    cat /proc/[0-9]*/comm >"$LAB_OUT/programs" || true
    slotctl admit deploy/witness/witness.xml
    ! slotctl qualify --duration 2s 2>"$LAB_OUT/refusal"
"""


def causes(done):
    assert done.status == 1, done.stdout + done.stderr
    return [finding["cause"] for finding in json.loads(done.stdout)["findings"]]


@pytest.mark.parametrize("words, status, said", [
    (["--duration", "1ms"], 2, "from 2s"), (["--duration", "5"], 2, "--duration"),
    (["--html", "/nowhere/host.html"], 2, "cannot write"), ([], 1, "enforces nothing")])
def test_it_starts_nothing_on_bad_input_or_an_engine_that_only_admits(words, status, said):
    with Agent() as agent:
        assert said in slotctl("qualify", *words, agent=agent, status=status).stderr


@in_the_lab
@slow
@pytest.mark.parametrize("node, lacks", [({}, []), (lab.ARM64, ["dvfs", "combined"])],
                         ids=["amd64", "arm64"])
def test_a_good_host_passes_and_the_report_does_not_name_it(tmp_path, node, lacks):
    command = manual.sections("host-setup.md")["6. Prove it"].splitlines()[0]
    done = lab.run_shell(f"""busybox hostname substation-7
        cd "$LAB_OUT"; {command} --json --html host.html; slotctl status --json >status""",
                         tmp_path, exact=True, **node)
    report, page = json.loads(done.stdout), done.text("host.html")
    assert (report["verdict"], report["findings"]) == ("passed", [])
    rounds = {each["name"]: each["witnesses"] for each in report["rounds"]}
    assert list(rounds) == ROUNDS and [name for name in ROUNDS if not rounds[name]] == lacks
    assert len(rounds["idle neighbours"]) > 8
    assert min(each["allowed_wait_us"] for each in rounds["short latencies"]) <= 2000
    assert all(0 < each["longest_wait_us"] <= each["allowed_wait_us"]
               for name in ROUNDS[1:-1] for each in rounds[name])
    assert report["machine"]["kernel"] in page and page.count("<svg") >= 3
    assert "substation" not in page + done.stdout and re.search(r"\d+%: deadlines", done.stderr)
    assert done.json("status")["vms"] == 0


@in_the_lab
@slow
def test_a_secret_cap_fails_it_by_name(tmp_path):
    assert causes(lab.run("slotctl qualify --duration 2s --json".split(), tmp_path, check=False,
                          exact=True, hardware="limit_mhz=1800"))[0] == "cap"


@in_the_lab
@slow
def test_a_planted_stall_fails_it_by_name(tmp_path):
    found = causes(lab.run_shell(STALLS, tmp_path, check=False, exact=True))
    assert "stall" in found and "cap" not in found


@in_the_lab
@slow
def test_it_leaves_nothing_when_it_is_killed_and_spares_a_core_that_has_a_vm(tmp_path):
    done = lab.run_shell(KILLED, tmp_path, exact=True)
    status = done.json("status")
    assert (status["vms"], status["cores"][0]["effective_policy"]) == (0, "bss")
    assert "qemu" not in done.text("programs")
    assert "no managed core is open and empty" in done.text("refusal")
