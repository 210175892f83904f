"""What --version says, and where the build takes it from."""

import re
import subprocess

import pytest

from support import paths
from support.agent import Agent

RELEASE = re.search(r"project\(slotshift VERSION (\S+)",
                    (paths.ROOT / "CMakeLists.txt").read_text())[1]


def output(*command, **options):
    return subprocess.check_output(command, text=True, **options).strip()


def write_source(tree, **environment):
    source = tree / "version.cc"
    output("cmake", f"-DROOT={tree}", "-DRELEASE=1.2.3", f"-DOUTPUT={source}", "-P",
           paths.ROOT / "cmake/write_version.cmake", env={"PATH": "/usr/bin:/bin", **environment})
    return source


def version_in(source):
    return re.search(r'return "(.*)"', source.read_text())[1]


def commit(tree):
    output("git", "init", "--quiet", tree)
    output("git", "-c", "user.name=a", "-c", "user.email=a@a.invalid", "commit", "--allow-empty",
           "--message=a", cwd=tree)
    return output("git", "log", "-1", "--format=%h", cwd=tree)


@pytest.mark.parametrize("program", [paths.SLOTSHIFTD, paths.SLOTCTL, paths.SLOTSIM, paths.HOOK],
                         ids=lambda program: program.name)
def test_a_program_gives_the_release_and_the_commit(program):
    of_commit = r" \(commit [0-9a-f]{7,}\)" if (paths.ROOT / ".git").exists() else ""
    assert re.fullmatch(re.escape(f"{program.name} {RELEASE}") + of_commit,
                        output(program, "--version"))


def test_the_api_gives_the_release_alone():
    with Agent() as agent:
        assert agent.call("GetStatus").version == RELEASE


def test_the_changelog_begins_with_this_release():
    assert re.search(r"(?m)^## (\S+)", (paths.ROOT / "CHANGELOG.md").read_text())[1] == RELEASE


def test_the_source_changes_with_the_commit_and_only_then(tmp_path):
    for _ in range(2):
        head = commit(tmp_path)
        source = write_source(tmp_path)
        assert version_in(source) == f"1.2.3 (commit {head})"
        written = source.stat().st_mtime_ns
        assert write_source(tmp_path).stat().st_mtime_ns == written


def test_a_copy_without_git_has_only_the_commit_that_it_is_told(tmp_path):
    commit(tmp_path)
    copy = tmp_path / "copy"
    copy.mkdir()
    assert version_in(write_source(copy)) == "1.2.3"
    assert version_in(write_source(copy, SLOTSHIFT_COMMIT="1a2b3c4")) == "1.2.3 (commit 1a2b3c4)"
