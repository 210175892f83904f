"""What slotctl shows fits the screen, and its verdict and its rates are right."""

import contextlib
import fcntl
import itertools
import os
import pty
import re
import struct
import subprocess
import termios
import unicodedata

import pytest

from support import paths
from support.agent import Agent, pb, periodic
from support.slotctl import rows, slotctl, slotctl_json
from support.stand_in import stand_in

NAMES = ["plc", "substation-north-bay-7-protection-relay-" + "x" * 200 + "-main",
         "substation-north-bay-7-protection-relay-" + "x" * 200 + "-spare",
         "変電所の保護リレー" * 8, "Überwachung-подстанция-" * 5, "e\u0301" * 80]
STORY = "it got 40% of the work that it was due, because " + "a thread ran in its turns; " * 5
BROKEN = dict(ongoing=True, due_us=1000, lost_us=600, message=STORY)


@pytest.fixture(autouse=True)
def usual_screen(monkeypatch):
    monkeypatch.delenv("COLUMNS", raising=False)


def columns(text):
    return max(sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
                   for c in line) for line in text.splitlines())


def on_terminal(*command, width, height=24):
    """What it prints, on both streams."""
    ours, its = pty.openpty()
    fcntl.ioctl(its, termios.TIOCSWINSZ, struct.pack("4H", height, width, 0, 0))
    printed = b""
    with subprocess.Popen(command, stdout=its, stderr=its, env={}), open(ours, "rb", 0) as screen:
        os.close(its)
        with contextlib.suppress(OSError):
            while more := screen.read(4096):
                printed += more
    return printed.decode().replace("\r\n", "\n")


def busy_vcpu(second, **more):
    """Each second it gets 20%, uses 15% and wakes 1,000 times, after 1,000 s of nothing."""
    return {**dict(
        request=periodic(200_000), core=1, reserved_ppm=200_000, thread_id=42,
        delivery=dict(elapsed_slots=1_000_000 + 1000 * second, delivered_ppm=200 * second,
                      granted_full_speed_slots=200 * second),
        usage=dict(used_us=150_000 * second, wakeups=1000 * second,
                   waits=dict(total_ns=12_000_000 * second))), **more}


@contextlib.contextmanager
def node(tmp_path, vms, **status):
    """`vms` gives them at a second. Each List is a second after the one before."""
    seconds, now = itertools.count(1), 0

    def answer(method, request, _):
        nonlocal now
        if method == "List":
            now = next(seconds)
            return pb.ListResponse(vms=[vm for vm in vms(now) if request.name in ("", vm["name"])])
        if method != "GetStatus":
            return getattr(pb, method + "Response")()
        cores = [dict(capacity=dict(core=core, online=True, reserved_ppm=200_000),
                      asleep_us=500_000 * now, effective_policy="POLICY_BSS",
                      policy=dict(policy="POLICY_COMBINED", reserve_slots=200_000),
                      frequencies=[dict(frequency_khz=1_000_000, time_us=100_000 * now),
                                   dict(frequency_khz=2_000_000, time_us=400_000 * now)],
                      frequency_obstacle="intel_pstate is active; " * 6) for core in (1, 1023)]
        return pb.GetStatusResponse(
            node="host." * 30, now_slot=1000 * now, cores=cores, **status,
            engine=dict(name="kernel", enforces=True, slot_us=1000, cap_ppm=950_000, notes=[STORY]),
            energy=[dict(source="SOURCE_RAPL", joules=15 * now, seconds=now)])

    with stand_in(tmp_path / "agent.sock", answer) as agent:
        yield agent


def crowd(second):
    with_deadline = busy_vcpu(second, core=1022, second_core=1023, request=dict(
        id=1023, budget_us=12_345, period_us=999_999, deadline_us=123_456, latency_us=123_456))
    with_deadline["usage"]["responses"] = dict(events=5, times=dict(longest_ns=1_234_567))
    broken = busy_vcpu(second)
    broken["delivery"]["latest_shortfall"] = BROKEN
    return [dict(name=name, drift=STORY, expire_time=dict(seconds=2**32), vcpus=[
        broken, with_deadline, dict(request=periodic(333_333, 3_599_999_999, id=2))])
            for name in NAMES]


@pytest.mark.parametrize("command", [["list"], ["status"], ["top", "--interval=100ms"],
                                     *(["describe", name] for name in NAMES[2:4])],
                         ids=lambda command: command[0])
def test_it_fits_80_columns(tmp_path, command):
    with node(tmp_path, crowd, problems=[f"{name}: {STORY}" for name in NAMES]) as agent:
        assert columns(slotctl(*command, agent=agent).stdout) <= 80


def test_list_has_a_line_for_each_vcpu_and_keeps_names_apart(tmp_path):
    with node(tmp_path, crowd) as agent:
        lines = rows(slotctl("list", agent=agent).stdout.partition("\n\n")[0])
        wide = slotctl("list", "--wide", agent=agent).stdout
        roomy = on_terminal(paths.SLOTCTL, "list", "--agent", agent.address, width=400)
    assert lines[:3] == ["VM VCPU CORE PROMISED GOT STATE", "plc 0 1 20% within 10ms now 8% BROKEN",
                         "plc 1023 1022+1023 12.3ms within 123ms in 1.23ms ok"]
    assert len(lines) == 1 + 3 * len(NAMES)
    assert len({line.split()[0] for line in lines[1:]}) == len(NAMES)
    assert all(f"\n{name} " in wide and f"\n{name} " in roomy for name in NAMES)


@pytest.mark.parametrize("vm, status, line", [
    ({}, {}, "All promises hold."),
    ({}, dict(problems=["core 3 is offline"]), "All promises hold, but there is 1 problem."),
    (dict(vcpus=[dict(delivery=dict(shortfalls=3, latest_shortfall={}))]), {},
     "All promises hold."),
    (dict(vcpus=[dict(delivery=dict(latest_shortfall=BROKEN)), dict(problem="no core")] * 2), {},
     "Not all promises hold: 2 are broken and 2 are not in force."),
    (dict(io=[dict(use=dict(latest_shortfall=BROKEN))]), {}, "Not all promises hold: 1 is broken."),
    ({}, dict(unreserved_vms=["b"]), "Not all promises hold: 1 is not in force.")])
def test_status_begins_with_its_verdict(tmp_path, vm, status, line):
    with node(tmp_path, lambda _: [dict(name="a", **vm)], **status) as agent:
        assert slotctl("status", agent=agent).stdout.splitlines()[0] == line
        for flags in [], ["--json"]:
            slotctl("status", "--check", *flags, agent=agent, status=int(line.startswith("Not")))


def test_a_check_fails_without_an_agent():
    assert "slotctl: " in slotctl("status", "--check", status=1).stderr


def test_top_shows_present_rates_and_none_for_a_counter_that_starts_anew(tmp_path):
    def vms(second):
        return [dict(name="resized", vcpus=[busy_vcpu(second, start_slot=second)]),
                dict(name="steady", vcpus=[busy_vcpu(second)])]

    with node(tmp_path, vms) as agent:
        text = slotctl("top", "--interval=100ms", "--count=2", agent=agent).stdout
        frame = slotctl_json("top", "--interval=100ms", agent=agent)
    assert "\x1b" not in text and text.count("All promises hold.") == 2 and "15.0 W" in text
    assert rows(text)[-2:] == ["steady 0 1 20% 20% 15% 1000 12us ok", "resized 0 1 20% - - - - ok"]
    assert frame["cores"][0] == dict(core=1, reserved_ppm=200_000, used_ppm=150_000,
                                     asleep_ppm=500_000, mean_khz=1_800_000)
    assert [vcpu.get("got_ppm") for vcpu in frame["vcpus"]] == [200_000, None]


def test_top_redraws_a_terminal_and_keeps_to_its_height(tmp_path):
    with node(tmp_path, crowd) as agent:
        printed = on_terminal(paths.SLOTCTL, "top", "--interval=100ms", "--count=2", "--agent",
                              agent.address, width=80, height=20)
    _, _, frame = printed.split("\x1b[H\x1b[J")
    assert len(frame.splitlines()) < 20 and "No room for" in frame


def test_describe_tells_a_vms_own_story_also_after_its_end():
    with Agent(cores="1") as agent:
        for name in "plc", "other":
            agent.admit(name, periodic(200_000))
        text = slotctl("describe", "plc", agent=agent).stdout
        assert 'Asks for utilization="20%" latency="10ms"' in rows(text)
        assert "reserved: " in text and "other" not in text
        slotctl("release", "plc", agent=agent)
        gone = slotctl_json("describe", "plc", agent=agent)
        assert "vm" not in gone
        assert [event["kind"] for event in gone["events"]] == ["reserved", "released"]
        assert "knows nothing of" in slotctl("describe", "absent", agent=agent, status=1).stderr


def test_an_error_wraps_only_on_a_terminal():
    command = ["map", "--budget=1ms", "--period=2ms", "--deadline=2ms", "--extra-" + "long" * 9]
    (line,) = slotctl(*command, status=2).stderr.splitlines()
    wrapped = on_terminal(paths.SLOTCTL, *command, width=50)
    assert columns(wrapped) <= 50 < len(line) and wrapped.split() == line.split()


@pytest.mark.parametrize("name", ["slotctl", "slotsim", "slotshiftd"])
def test_all_help_wraps_and_each_command_has_an_example(name):
    program = paths.BIN / name
    listing = on_terminal(program, "--help", width=80)
    commands = re.findall(r"(?m)^  ([a-z]+)  ", listing.partition("Subcommands:")[2])
    assert columns(listing) <= 80 and bool(commands) == (name != "slotshiftd")
    for words in [[command] for command in commands] or [[]]:
        whole = on_terminal(program, *words, "--help", width=500)
        assert " ".join([name, *words]) in whole.partition("Examples:")[2]
        for width in 80, 56:
            wrapped = on_terminal(program, *words, "--help", width=width)
            assert columns(wrapped) <= width
            assert wrapped.replace("\\\n", "").split() == whole.split()
