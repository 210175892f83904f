"""Shell completion, which reads the real programs' --help."""

import subprocess

import pytest

from support import paths
from support.agent import Agent, periodic

# compopt works only inside a real completion, so its place is taken by a word.
SCRIPT = """. "$1"; shift
compopt() { echo FILES; }
COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
_slotshift "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
echo "${COMPREPLY[@]}"
"""


def offered(line, agent="unix:/nonexistent"):
    done = subprocess.run(
        ["bash", "-c", SCRIPT, "bash", paths.ROOT / "deploy/manuals/slotctl.bash",
         *line.split(" ")], env={"PATH": f"{paths.BIN}:/usr/bin", "SLOTSHIFT_AGENT": agent},
        capture_output=True, text=True)
    assert not done.stderr
    return set(done.stdout.split())


@pytest.mark.parametrize("line, words", [
    ("slotctl an", "annotate"),
    ("slotctl --agent unix:/a --json rel", "release"),
    ("slotctl map --ut", "--utilization"),
    ("slotctl list --js", "--json"),
    ("slotctl --he", "--help"),
    ("slotctl set plc --uns", "--unset"),
    ("slotctl describe ", ""),
    ("slotctl check ", "FILES"),
    ("slotctl check --json ", "FILES"),
    ("slotctl list --tls-ca ", "FILES"),
    ("slotctl map --latency ", ""),
    ("slotsim pa", "paper"),
    ("slotsim run --js", "--json"),
    ("slotsim paper --static", "--static-watts"),
    ("slotsim run ", "FILES")])
def test_completes(line, words):
    assert offered(line) == set(words.split())


def test_the_names_of_vms_are_offered_as_text():
    with Agent(cores="1") as agent:
        for name in "plc", "p$(id)", "relay":
            agent.admit(name, periodic(100_000))
        assert offered("slotctl set p", agent.address) == {"plc", r"p\$\(id\)"}


def test_every_command_is_offered():
    sources = paths.ROOT / "orchestrator-client/slotctl/commands"
    assert offered("slotctl ") == {source.stem for source in sources.glob("*/*.cc")}
