"""Scenario files as people save them read like clean ones, and bad ones say what is wrong."""

import json

import pytest
from scenarios import arrival, core, job, run, scenario, slotsim, task

CLEAN = scenario(
    16, core(8, task("Weiche-Süd", 1, 4), job("a", 0, 8, 1)), arrivals=[arrival(0, 5, 4)],
    policy="dvfs",
)
TEXT = json.dumps(CLEAN, indent=1, ensure_ascii=False)


def read(tmp_path, content, *flags):
    (tmp_path / "s.json").write_bytes(content)
    return slotsim("run", "s.json", "--json", *flags, cwd=tmp_path, text=True)


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(TEXT.encode("utf-8-sig"), id="byte-order mark"),
        pytest.param(TEXT.encode("utf-16"), id="UTF-16"),
        pytest.param(TEXT.replace("\n", "\r\n").encode(), id="CRLF"),
        pytest.param(TEXT.replace('"policy": "dvfs"', '"Policy": " DVFS "').encode(), id="case"),
        pytest.param(TEXT.replace(": 16", ': "16"').replace(": 8", ": 8.0").encode(), id="numbers"),
        pytest.param(("// the yard\n" + TEXT).encode(), id="comment"),
        pytest.param(
            json.dumps({**CLEAN, "frequencies_mhz": [2000, 1000, 2000]}).encode(), id="unsorted"
        ),
    ],
)
def test_a_variant_reads_like_the_clean_file(tmp_path, content):
    done = read(tmp_path, content)
    assert done.returncode == 0, done.stderr
    assert done.stdout == run(CLEAN, "--json").stdout


def test_a_code_page_must_be_named(tmp_path):
    done = read(tmp_path, TEXT.encode("cp1252"))
    assert done.returncode == 2 and "s.json:13:" in done.stderr
    named = read(tmp_path, TEXT.encode("cp1252"), "--encoding", "windows-1252")
    assert named.stdout == run(CLEAN, "--json").stdout


@pytest.mark.parametrize(
    "old, new, message",
    [
        ('"dvfs"', '"dvsf"', 's.json:2: policy: "dvsf" is unknown; '),
        ('"slots"', '"slot"', 's.json:3: the key "slot" is unknown; did you mean "slots"?'),
        ('"slots": 16,', "", "s.json:1: slots: it is missing"),
        ('"slots": 16', '"slots": 1e30', "s.json:3: slots: "),
        ('"slots": 16', '"slots": 16 16', "s.json:3: this is not valid JSON"),
        ("1000", "-1000", "s.json:5: frequencies_mhz[0]: "),
        ('"budget": 1', '"budget": 1.5', "s.json:14: cores[0].tasks[0].budget: "),
        ('"budget": 1', '"budget": [1]', "budget: a single value is expected"),
        ('"period": 4', '"period": 3', "s.json:15: cores[0].tasks[0].period: 3 does not divide"),
        ('"deadline": 8', '"deadline": 9', "cores[0].jobs[0].deadline: 9 is beyond the core's"),
        ('"deadline": 5', '"deadline": 0', "arrivals[0].deadline: 0 is not after the release"),
        ('"at": 0', '"at": 16', "arrivals[0].at: the run ends with slot 15"),
        ('"core": 0', '"core": 1', "arrivals[0].core: "),
        ('"name": "a"', '"name": " "', "cores[0].jobs[0].name: give a name"),
    ],
)
def test_a_bad_file_gets_its_place_and_cause(tmp_path, old, new, message):
    done = read(tmp_path, TEXT.replace(old, new).encode())
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


@pytest.mark.parametrize(
    "document, message",
    [
        (scenario(10**12, core(4)), "slots: "),
        (scenario(10**7, *[core(4)] * 3), "more than 20000000 core-slots"),
        (scenario(4, *[core(4)] * 5000), "cores: it has 5000 items; the most is 4096"),
        (scenario(4, *[core(200000)] * 60), "their cycles add up to"),
        (scenario(4, core(10**9)), "cores[0].cycle: "),
        (scenario(4, core(4), arrivals=[arrival(0, 10**9, 1)]), "arrivals[0].deadline: "),
        (scenario(4, core(4), arrivals=[arrival(0, 9, 1)] * 5000), "wait for their deadline"),
        (scenario(4), "give at least one core"),
        (scenario(4, core(4), mhz=[]), "give at least one frequency"),
        ([], "an object in { } is expected"),
    ],
)
def test_an_absurd_scenario_is_refused(document, message):
    done = run(document)
    assert done.returncode == 2 and message in done.stderr


@pytest.mark.parametrize(
    "arguments, message",
    [
        ([], "subcommand"),
        (["run", "absent.json"], "absent.json"),
        (["paper", "--exponent", "nan"], "--exponent"),
        (["paper", "--load", "20,99"], "--load"),
        (["paper", "--slot", "3"], "--slot"),
        (["paper", "--slot", "100us"], "not longer than the wake-up"),
        (["workload", "--policy", "fast"], "--policy"),
    ],
)
def test_bad_usage_exits_2(tmp_path, arguments, message):
    done = slotsim(*arguments, cwd=tmp_path, text=True)
    assert (done.returncode, done.stdout) == (2, "") and message in done.stderr
    assert not list(tmp_path.iterdir())
