"""Files that were once misread, and answers that were once wrong. The inputs are in faults/."""

import json
import os
import re
import subprocess
import unicodedata
from pathlib import Path
from xml.etree import ElementTree

import pytest

from support import paths
from support.agent import Agent, StartFailed, periodic, table
from support.certificates import Certificates
from support.slotctl import EXAMPLES, periodic_domain, slotctl, slotctl_json

FAULTS = Path(__file__).with_name("faults")


def run(program, *arguments, **options):
    return subprocess.run([program, *map(str, arguments)], capture_output=True, encoding="utf-8",
                          timeout=120, **options)


def jobs(loaded):
    return [(entry["domain"], entry["release_slot"], entry["deadline_slot"], entry["wcet_slots"])
            for entry in loaded["entries"]]


@pytest.mark.parametrize("name, flags, cycle, expected", [
    ("two-processors.csv", ["--processor", 1], 50, [("door", 10, 30, 20)]),
    ("task-period.csv", [], 100, [("brake", at, at + 10, 2) for at in range(0, 100, 10)]),
    ("major-frame.json", [], 50, [("brake", 0, 10, 10)]),
    ("times-in-ms.csv", [], 40, [("a", 0, 8, 4)]),
    ("units-row.csv", [], 20, [("a", 0, 4, 2)]),
    ("start-duration.csv", [], 50, [("brake", 0, 10, 10)]),
    ("numbered-slots.csv", [], 50, [("brake", 0, 10, 10), ("door", 10, 30, 20)]),
    ("over-cap.csv", ["--cap", "100%", "--shorten"], 20, [("a", 0, 20, 19)]),
    ("window-cores.xml", [], 50, [("brake", 0, 10, 10), ("door", 10, 30, 20)]),
    ("full-frame.csv", ["--shorten"], 20, [("brake", 0, 8, 7), ("door", 8, 20, 11)]),
    ("start-duration.csv", ["--shorten"], 50, [("brake", 0, 10, 10)]),
])
def test_a_table_means_what_its_file_says(name, flags, cycle, expected):
    loaded = slotctl_json("table", "--check", FAULTS / name, *flags)
    assert (loaded["cycle_slots"], jobs(loaded)) == (cycle, expected)


@pytest.mark.parametrize("cycle, release, wcet, slots", [
    (2000, 0, "1\u00a0200", 1200), (2000, 0, "1.200", None), (2000, 0, "1.2000", 2),
    (2000, "0.000", "1.200", 2), (1000, 0, "1.200", 2)])
def test_grouped_thousands_are_read_or_refused_but_never_guessed(cycle, release, wcet, slots):
    text = f"cycle;{cycle}ms\nvm;release_ms;deadline_ms;wcet_ms\na;{release};{cycle};{wcet}\n"
    if slots:
        assert jobs(slotctl_json("table", "--check", "-", stdin=text)) == [("a", 0, cycle, slots)]
    else:
        said = slotctl("table", "--check", "-", stdin=text, status=2).stderr
        assert "write 1200ms, or 1.2000ms if it is a decimal point" in said


@pytest.mark.parametrize("name, flags, status, words", [
    ("two-processors.csv", [], 2, '"processor" divides this file into 2 tables'),
    ("major-frame.json", ["--cycle", 100], 2, "50ms (50 slots) contradicts the cycle of 100 slots"),
    ("thousands.csv", [], 2, "write 1000 or 1 (slots)"),
    ("over-cap.csv", [], 1, "100% of the core, and at most 95% may be promised"),
    ("over-cap.csv", ["--cap", "100%"], 1, "too full to leave the core's kernel threads"),
    ("full-frame.csv", [], 1, "--shorten shortens each window by the least that fits"),
    ("unit-in-a-note.csv", [], 2, '"Zeiten in Mikrosekunden" is not understood'),
    ("mixed-units.csv", [], 2, '"wcet" has no unit, though "release_ms" has one'),
])
def test_a_table_that_cannot_run_as_written_is_refused(name, flags, status, words):
    done = slotctl("table", "--check", FAULTS / name, *flags, status=status)
    assert words in done.stderr and not done.stdout


def test_a_full_frame_loads_when_it_is_shortened_to_the_nodes_cap():
    full = FAULTS / "full-frame.csv"
    with Agent(cap="80%") as agent:
        load = ("table", "--load", full)
        assert "--shorten" in slotctl(*load, agent=agent, status=1).stderr
        assert "by 4 slots in all" in slotctl(*load, "--shorten", agent=agent).stderr
        assert agent.reserved_ppm() == {1: 800_000}
    with pytest.raises(StartFailed, match="the setting table-shorten"):
        Agent(table=f"1:{full}").start()
    with Agent(table=f"1:{full}", table_shorten="1:on") as agent:
        assert agent.reserved_ppm() == {1: 900_000}


def test_shortening_leaves_the_kernels_threads_room_in_a_long_window_and_spares_a_short_one():
    def shortened(rows):
        done = slotctl("table", "--check", "-", "--shorten", "--json",
                       stdin="cycle,1000\nvm,start,end\n" + rows)
        assert "kernel threads" not in done.stderr
        return [wcet for *_, wcet in jobs(json.loads(done.stdout))]

    assert shortened("a,0,300") == [297]
    assert shortened("a,0,1\nb,1,6\nc,6,1000") == [1, 4, 945]
    crowded = "cycle,2\nvm,start,end\na,0,1\nb,1,2"
    assert "remove some windows" in slotctl("table", "--check", "-", "--shorten", stdin=crowded,
                                            status=1).stderr


def test_each_core_takes_its_own_part_of_a_file(tmp_path):
    schedule = EXAMPLES / "schedules/xtratum.xml"
    (tmp_path / "agent.conf").write_text(
        f"[core 1]\ntable = {schedule}\ntable-processor = 0\ntable-plan = degraded\n")
    with Agent(cores="1-3", config=tmp_path / "agent.conf",
               table=f"3:{FAULTS / 'units-row.csv'}") as agent:
        slotctl("table", "--core", 2, "--load", schedule, "--processor", 1, agent=agent)
        assert agent.reserved_ppm() == {1: 750_000, 2: 400_000, 3: 100_000}
        with pytest.raises(StartFailed, match="with the setting table-processor"):
            agent.restart(table=f"3:{schedule}")


def test_the_agent_warns_of_what_a_table_file_holds_in_vain():
    with Agent(table=f"1:{FAULTS / 'numbered-slots.csv'}") as agent:
        assert 'numbered-slots.csv:3: "slot" only numbers the entries' in agent.log()


def test_check_fails_as_the_start_does(tmp_path):
    tls = {**Certificates(tmp_path).flags(), "listen": [f"unix:{tmp_path}/s", "127.0.0.1:1"]}
    (tmp_path / "cut.pem").write_text((tmp_path / "ca.pem").read_text()[:200])
    run("openssl", "pkey", "-in", tmp_path / "node.key", "-aes128", "-passout", "pass:secret",
        "-out", tmp_path / "locked.key", check=True)
    both = [f"{core}:{EXAMPLES / 'table.csv'}" for core in (1, 2)]
    for flags, words in (
            (dict(table=f"1:{FAULTS / 'over-cap.csv'}"), "at most 95% may be promised"),
            (dict(table=both), "on one core only"),
            (dict(engine="deadline", table=both[0]), "runs no tables"),
            (dict(engine="deadline", policy="dpm"), "does not offer energy policies"),
            (dict(socket_group="no-such-group"), "no group"),
            (dict(listen=f"unix:{tmp_path}/ca.pem"), "not a socket"),
            ({**tls, "tls_key": tmp_path / "ca.key"}, "ca.key: this is not the key of"),
            ({**tls, "tls_key": tmp_path / "locked.key"}, "has a passphrase"),
            ({**tls, "tls_cert": tmp_path / "node.key"}, "node.key: it holds no CERTIFICATE"),
            ({**tls, "tls_ca": tmp_path / "cut.pem"}, "cut.pem: it holds no CERTIFICATE"),
            ({**tls, "tls_ca": tmp_path / "absent"}, "absent: cannot read it")):
        agent = Agent(cores="1-2", **flags)
        checked = run(paths.SLOTSHIFTD, "--check", *agent.arguments())
        assert words in checked.stderr and not agent.flags["state_dir"].exists()
        with pytest.raises(StartFailed) as start:
            agent.start()
        assert (checked.returncode, checked.stderr) == (start.value.status, start.value.log)
    assert run(paths.SLOTSHIFTD, "--check", *Agent(**tls).arguments()).returncode == 0


def test_the_advice_for_a_legacy_code_page_can_be_followed(tmp_path):
    refused = run(paths.SLOTSHIFTD, "--check", "--config", FAULTS / "cp1252.conf")
    command = re.search(r"cp1252.conf:2: .*`(iconv .*)`", refused.stderr)[1].split()
    run(*command, "-o", tmp_path / "agent.conf", FAULTS / "cp1252.conf", check=True)
    with Agent(config=tmp_path / "agent.conf") as agent:
        assert agent.call("GetCapacity").node == "Süd"


@pytest.mark.parametrize("command", [
    [paths.SLOTCTL, "map", "--utilization", "20%", "--latency", "10ms"],
    [paths.SLOTSHIFTD, "--check", "--cores", 1],
    [paths.SLOTSIM, "paper", "--cases", 1, "--load", 20, "--new", 0, "--cores", 1, "--json"],
], ids=lambda command: command[0].name)
def test_a_slot_without_a_unit_is_offered_only_what_is_in_range(command, tmp_path):
    assert run(*command, "--slot", 500, cwd=tmp_path).stderr.endswith("write 500us\n")


@pytest.mark.parametrize("arguments, meant", [
    (["map", "--utilisation", "20%", "--latency", "10ms"], "--utilization"),
    (["map", "--utilization", "20%", "--latancy=10ms"], "--latency"),
    (["admit", "--dryrun"], "--dry-run"),
    (["list", "--jsn"], "--json"),
])
def test_a_mistyped_option_is_named_before_what_it_leaves_missing(arguments, meant):
    assert f"is unknown; did you mean {meant}?" in slotctl(*arguments, status=2).stderr


def test_cores_may_be_pasted_from_the_kernels_command_line():
    checked = run(paths.SLOTSHIFTD, "--check", "--cores", "managed_irq,domain,2-9:2/4,!7")
    assert "cores 2-3,6," in checked.stdout


def test_a_dry_run_refuses_what_the_hook_refuses():
    file = FAULTS / "emulator-on-managed-core.xml"

    def hook(agent):
        return run(paths.HOOK, "bay-unit", "prepare", "begin", "-", input=file.read_text(),
                   env={**os.environ, "SLOTSHIFT_AGENT": agent.address})

    with Agent(cores="1") as shared, Agent(cores="2") as apart:
        cause = hook(shared).stderr.split("reservation: ")[1]
        assert "<emulatorsched>" in cause
        assert cause in slotctl("admit", file, "--dry-run", agent=shared, status=1).stderr
        placed = slotctl_json("place", file, "--dry-run", "--node", shared.address,
                              "--node", apart.address, "--allow-sim")
        assert placed["agent"] == apart.address
        slotctl("admit", file, "--dry-run", agent=apart)
        assert hook(apart).returncode == 0
    unpinned = re.sub("<emulatorpin.*", "", file.read_text())
    assert "<emulatorsched>" in slotctl("check", "-", stdin=unpinned, status=1).stderr


def test_a_housekeeping_vcpu_stays_on_its_unmanaged_cpu():
    with Agent() as agent:
        vcpus = slotctl_json("admit", FAULTS / "housekeeping-vcpu.xml", agent=agent)["vm"]["vcpus"]
    assert [(vcpu["core"], vcpu["outside"]) for vcpu in vcpus] == [(0, True), (1, False)]


def test_the_hook_passes_the_agents_warnings_on():
    with Agent() as agent:
        xml = periodic_domain("a", "10%").replace("</name>", "</name><vcpu>2</vcpu>")
        done = run(paths.HOOK, "a", "prepare", "begin", "-", input=xml,
                   env={**os.environ, "SLOTSHIFT_AGENT": agent.address})
        assert done.returncode == 0 and "share core 1" in done.stderr


def test_release_takes_the_file_that_admit_took():
    with Agent(cores="1-2") as agent:
        slotctl("admit", EXAMPLES / "periodic.xml", agent=agent)
        assert slotctl_json("release", EXAMPLES / "periodic.xml", agent=agent)["released"]
        assert not agent.vms()
        assert "cannot read it" in slotctl("release", "absent.xml", agent=agent, status=2).stderr
        slotctl("admit", "-", stdin=periodic_domain("odd.xml", "5%"), agent=agent)
        assert slotctl_json("release", "odd.xml", agent=agent)["released"]


def test_resizing_does_not_bring_an_expiry_forward():
    def admit(share, *flags):
        slotctl("admit", "-", *flags, stdin=periodic_domain("a", share), agent=agent)
        return agent.vms()["a"].expire_time.seconds

    with Agent() as agent:
        assert admit("10%", "--keep") == admit("20%") == 0
        assert admit("20%", "--expires", "9h") == admit("30%") > admit("30%", "--expires", "1h")


def test_a_table_for_another_slot_length_is_not_shown_as_running():
    with Agent() as agent:
        agent.load_table(1, table(20, ("plc", 0, 4, 2)))
        shown = slotctl("table", agent=agent.restart(slot="500us")).stdout
        assert "not in force, because it is for slots of 1ms" in shown and "plc" not in shown
        assert "plc" in slotctl("table", agent=agent.restart(slot="1ms")).stdout


def test_timelines_show_a_vcpu_whose_budget_is_below_a_slot(tmp_path):
    with Agent() as agent:
        agent.admit("fine", periodic(100_000, 1_000))
        agent.admit("whole", periodic(200_000, 10_000))
        shown = slotctl("table", "--slots", 120, agent=agent).stdout
        slotctl("report", "--output", tmp_path / "node.html", agent=agent)
    assert re.search(r"~{60}  fine/0: 6\dus in every 500us", shown)
    assert re.search(r"#.*  whole/0$", shown, re.MULTILINE) and "#  fine/0" not in shown
    picture = re.search("<svg[^>]*><title>Timeline.*?</svg>", (tmp_path / "node.html").read_text(),
                        re.DOTALL)[0]
    assert "fine/0" in picture and "in every 500us" in picture


def test_combined_keeps_the_agents_default_reserve():
    with Agent() as agent:
        for flags, slots in ([], 15), (["--reserve", 0], 0):
            (core,) = slotctl_json("policy", "combined", *flags, agent=agent)["cores"]
            assert core["policy"]["reserve_slots"] == slots


def svg_labels(scenario, folder):
    run(paths.SLOTSIM, "run", "-", "--svg", folder / "t.svg", input=scenario, check=True)
    titles = [text.find("{*}title") for text in ElementTree.parse(folder / "t.svg").iterfind(
        ".//{*}text")]
    return [title.tail.strip() for title in titles if title is not None][:-2]


def columns(text):
    return sum(0 if unicodedata.category(c) in ("Mn", "Cf")
               else 2 if unicodedata.east_asian_width(c) == "W" else 1 for c in text)


ODD_NAMES = ["substation-north-relay-A", "substation-north-relay-B",
             *(f"substation-north-{bay}-protection-relay" for bay in ("bay-1", "bay-2")),
             *(f"{'x' * 30}{a}{'y' * 30}{b}{'z' * 30}" for a in "12" for b in "12"),
             "変電所北側保護継電器第一号機", "変電所北側保護継電器第二号機", "e\u0301e\u0301",
             "ממסר-1", "a\u202eb", "a\uffff", "a\ufffe"]


def test_a_timeline_tells_all_names_apart_and_stays_well_formed(tmp_path):
    first, second = svg_labels((FAULTS / "long-names.json").read_text(), tmp_path)
    assert first.endswith("relay-A") and second.endswith("relay-B")
    tasks = [dict(name=name, budget=1, period=20) for name in ODD_NAMES]
    labels = svg_labels(json.dumps(dict(slots=20, cores=[dict(tasks=tasks)])), tmp_path)
    assert len(set(labels)) == len(ODD_NAMES)
    assert max(map(columns, labels)) <= 19 and "\u202e" not in "".join(labels)


def test_columns_line_up_whatever_the_names():
    entries = [dict(domain=name, start=at, duration=1) for at, name in enumerate(ODD_NAMES)]
    shown = slotctl("table", "--check", "-", "--cycle", 40, stdin=json.dumps(entries)).stdout
    assert len({columns(line) for line in shown.splitlines()[2:]}) == 1
    assert "a<U+202E>b" in shown and "\u200eממסר-1\u200e" in shown
