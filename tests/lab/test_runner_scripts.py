"""The scripts around the tests: a failure must never be added up to a pass."""

import os
import subprocess

import pytest

from support import paths, tally

JUNIT = """<testsuites><testsuite>
  <testcase name="good"/><testcase name="skipped"><skipped/></testcase>{}
</testsuite></testsuites>"""


@pytest.mark.parametrize("more_cases, statuses, line", [
    ("", "000", "6 passed, 0 failed"),
    ("<testcase><failure/></testcase><testcase><error/></testcase>", "010", "6 passed, 2 failed"),
    ("", "800", "6 passed, 1 failed"),
    ("", "021", "6 passed, 2 failed"),
])
def test_the_last_line_counts_every_failure(tmp_path, capsys, more_cases, statuses, line):
    (tmp_path / "gtest").mkdir()
    (tmp_path / "gtest/a.xml").write_text(JUNIT.format(""))
    (tmp_path / "pytest.xml").write_text(JUNIT.format(more_cases))
    (tmp_path / "lint.log").write_text("lint: 4 passed, 0 failed\n")
    assert tally.main(tmp_path, *statuses) == (statuses != "000")
    assert capsys.readouterr().out == line + "\n"


def test_install_deps_names_the_lists_that_exist():
    done = subprocess.run([paths.ROOT / "deploy/install-deps", "labs"], capture_output=True,
                          text=True)
    assert done.returncode == 2
    assert "'labs'" in done.stderr and " lab " in done.stderr


def test_the_tests_join_the_build_once_their_packages_are_there(tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(
        'cmake_minimum_required(VERSION 3.25)\nproject(p NONE)\noption(SLOTSHIFT_TESTS "" ON)\n'
        'file(WRITE ${PROJECT_SOURCE_DIR}/configured ${SLOTSHIFT_TESTS})\n')

    def configured(**environment):
        subprocess.run(["bash", "-c", '. deploy/lab/host/programs.sh; build_programs "$0"',
                        tmp_path], cwd=paths.ROOT, env={**os.environ, **environment}, check=True)
        return (tmp_path / "configured").read_text()

    assert configured(PKG_CONFIG_LIBDIR=str(tmp_path), PKG_CONFIG_PATH="") == "OFF"
    assert configured() == "ON"
