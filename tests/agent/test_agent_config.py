"""Flags and the config file."""

import random
import re
import subprocess

import pytest

from support import paths
from support.agent import Agent, StartFailed, of_class, pb, periodic, table

SHIPPED = paths.ROOT / "deploy/slotshiftd.conf"
TABLE = "cycle,20\ndomain,vcpu,release,deadline,wcet\nplc,0,0,4,%d\n"
CLEAN = "# Bay 1\ncores = 2-3\nslot = 0.5ms\ncap = 90%\n\n[core 3]\npolicy = combined\n"


def check(*flags):
    return subprocess.run([paths.SLOTSHIFTD, "--check", *flags], capture_output=True, text=True)


def check_file(folder, content, *flags):
    (folder / "agent.conf").write_bytes(content if isinstance(content, bytes) else content.encode())
    return check("--config", folder / "agent.conf", *flags)


def test_flags_override_the_file_and_sections_override_both(tmp_path):
    (tmp_path / "plc.csv").write_text(TABLE % 2)
    (tmp_path / "agent.conf").write_text(CLEAN + "reserve = 4\ntable = plc.csv\n")
    with Agent(config=tmp_path / "agent.conf", cores=None, cap="80%", policy="dpm") as agent:
        status = agent.call("GetStatus")
        assert (status.engine.slot_us, status.engine.cap_ppm) == (500, 800_000)
        assert [(core.capacity.core, core.capacity.table_ppm, core.policy)
                for core in status.cores] == [
            (2, 0, pb.EnergyPolicy(policy=pb.POLICY_DPM)),
            (3, 100_000, pb.EnergyPolicy(policy=pb.POLICY_COMBINED, reserve_slots=4))]


def test_a_configured_table_applies_when_it_changes(tmp_path):
    file = tmp_path / "plc.csv"
    file.write_text(TABLE % 2)
    with Agent(table=f"1:{file}") as agent:
        agent.load_table(1, table(20, ("plc", 0, 4, 3)))
        assert agent.restart().reserved_ppm() == {1: 150_000}
        file.write_text(TABLE % 4)
        assert agent.restart().reserved_ppm() == {1: 200_000}

        agent.admit("plc", of_class("table"))
        with pytest.raises(StartFailed, match="configured table of core 1.*without entries"):
            agent.restart(table=None)
        agent.start(table=f"1:{file}").call("Release", name="plc")
        assert agent.restart(table=None).reserved_ppm() == {1: 0}


def test_a_configured_table_can_move_to_another_core_or_leave_with_its_own(tmp_path):
    file = tmp_path / "plc.csv"
    file.write_text(TABLE % 2)
    with Agent(cores="1-2", table=f"2:{file}") as agent:
        assert agent.restart(table=f"1:{file}").reserved_ppm() == {1: 100_000, 2: 0}
        with pytest.raises(StartFailed, match="on one core only"):
            agent.restart(table=[f"1:{file}", f"2:{file}"])
        assert not agent.start(cores="2", table=None).call("GetStatus").problems


def test_undoing_an_edit_that_failed_the_start_undoes_all_of_it(tmp_path):
    (tmp_path / "plc.csv").write_text(TABLE % 2)
    (tmp_path / "odd.csv").write_text(TABLE.replace("20", "7").replace("plc", "odd") % 2)
    with Agent(cores="1-2") as agent:
        agent.admit("a", periodic(200_000, core=2))
        with pytest.raises(StartFailed, match="configured table of core 2.*does not divide"):
            agent.restart(policy="dpm", table=[f"1:{tmp_path}/plc.csv", f"2:{tmp_path}/odd.csv"])
        assert agent.start(policy=None, table=None).reserved_ppm() == {1: 0, 2: 200_000}
        assert {core.effective_policy for core in agent.call("GetStatus").cores} == {pb.POLICY_BSS}


@pytest.mark.parametrize("saved", [
    CLEAN.encode("utf-8-sig"),
    CLEAN.encode("utf-16"),
    CLEAN.replace("\n", "\r\n").encode(),
    CLEAN.replace("Bay", "Schaltfeld Süd").encode("utf-32"),
    CLEAN.upper().encode(),
    CLEAN.replace(" = ", "=").replace("0.5ms", "0,5 ms # half").rstrip().encode(),
    CLEAN.replace("\n", " \n\t").replace("90%", '"0.9"').replace("# ", "; ").encode(),
    CLEAN.replace(" ", "\N{NO-BREAK SPACE}").replace("0.5ms", "500µs").encode(),
], ids=["bom", "utf-16", "crlf", "utf-32", "capitals", "decimal comma", "spaces", "no-break"])
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, saved):
    expected = check_file(tmp_path, CLEAN).stdout
    assert "cores 2-3, slot 500us" in expected and "core 3: policy: POLICY_COMBINED" in expected
    assert check_file(tmp_path, saved).stdout == expected


@pytest.mark.parametrize("content, line, words", [
    ("Bay 1\ncores = 1", 1, "start a comment with #"),
    ("cores = 1\npolcy = dpm", 2, 'did you mean "policy"'),
    ("cores = 1\nslot = 1", 2, "unit"),
    ("cores = 1\nslot = 20ms", 2, "100us to 10ms"),
    ("cores = 1\ncap = 95", 2, "95%"),
    ("cores = 1\nengine =", 2, "value is missing"),
    ("cores = 1\nlisten = localhost", 2, "HOST:PORT"),
    ("cores = 1\n\ncores = 2", 3, "line 1 too"),
    ("cores = 1\n[main]", 2, "[core 3]"),
    ("cores = 1\n[core 1]\nslot = 1ms", 3, "above the first section"),
    ("cores = 1\n[core 2]\npolicy = dpm", 3, "not among the managed cores"),
    ("cores = 1\ntable = 1:absent.csv", 2, "absent.csv"),
    ('cores = "1', 1, "quotes"),
])
def test_a_mistake_is_named_with_its_file_and_line(tmp_path, content, line, words):
    result = check_file(tmp_path, content)
    assert result.returncode == 2
    assert f"agent.conf:{line}: " in result.stderr and words in result.stderr


@pytest.mark.parametrize("flags, words", [
    ([], "no cores to manage"),
    (["--cores", "1", "--engine", "kernal"],
     '--engine: "kernal" is unknown; did you mean "kernel"'),
    (["--cores", "1", "--sloth", "1ms"], "--sloth"),
    (["--cores", "1", "--listen", "unix:/" + "s" * 107], "107 bytes"),
    (["--config", "absent.conf"], "absent.conf"),
])
def test_bad_flags_exit_with_2(flags, words):
    result = check(*flags)
    assert result.returncode == 2 and words in result.stderr


def test_the_shipped_file_has_every_setting(tmp_path):
    flags = set(re.findall(r"^  --([a-z-]+)", check("--help").stdout, re.MULTILINE))
    settings = flags - {"check", "config", "version"}
    assert set(re.findall(r"^#+([a-z-]+) =", SHIPPED.read_text(), re.MULTILINE)) == settings

    defaults = re.sub(r"^#([a-z])", r"\1", SHIPPED.read_text(), flags=re.MULTILINE)
    # The package makes the groups, and a cap that is given is never lowered.
    shipped = check_file(tmp_path, defaults, "--socket-group", "daemon", "--reader-group", "daemon")
    assert shipped.stdout.startswith(check("--cores", "2-7", "--engine", "sim").stdout)
    assert "cores 2-7" in shipped.stdout


def test_no_mangled_file_crashes_the_parser(tmp_path):
    dice = random.Random(1)
    pieces = [b"[", b"]", b"=", b'"', b"#", b"\n", b"\0", b"\xff", b"-", b":", b"9" * 30,
              b"\xe2\x80"]
    statuses = set()
    for _ in range(80):
        mangled = bytearray(CLEAN.encode())
        for _ in range(dice.randrange(1, 4)):
            at = dice.randrange(len(mangled))
            mangled[at:at + dice.randrange(3)] = dice.choice(pieces)
        statuses.add(check_file(tmp_path, bytes(mangled)).returncode)
    assert statuses == {0, 2}
