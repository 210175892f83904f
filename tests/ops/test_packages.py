"""What the packages hold. deploy/package itself fails on a lintian error or warning."""

import re
import subprocess

import pytest

from support import manual, paths

pytestmark = pytest.mark.slow


def output(*command, **options):
    return subprocess.run(command, check=True, text=True, stdout=subprocess.PIPE, **options).stdout


@pytest.fixture(scope="module")
def root(packages, tmp_path_factory):
    """All the packages, unpacked."""
    folder = tmp_path_factory.mktemp("root")
    for package in packages.iterdir():
        output("dpkg-deb", "--extract", package, folder)
    return folder


def test_the_packages_are_those_of_the_manual(packages):
    documented = {row[0].strip("`") for row in manual.table("reference/packages.md", "Packages")}
    assert {package.name.split("_")[0] for package in packages.iterdir()} == documented


@pytest.mark.parametrize("program, section", [
    ("bin/slotctl", 1), ("bin/slotsim", 1), ("sbin/slotshiftd", 8), ("sbin/slotshift-hook", 8),
    ("sbin/slotshift-placement", 8)])
def test_every_command_and_option_has_its_manual(root, program, section):
    binary = root / "usr" / program
    listing = output(binary, "--help").partition("Subcommands:")[2].partition("\n\n")[0]
    commands = re.findall(r"(?m)^  ([a-z]\S*)", listing)
    assert commands or section == 8
    for words in [[], *([command] for command in commands)]:
        page = root / f"usr/share/man/man{section}/{'-'.join([binary.name, *words])}.{section}.gz"
        text = output("man", "--no-hyphenation", "--local-file", page)
        assert "SYNOPSIS" in text
        for option in re.findall(r"--[a-z][-a-z]*", output(binary, *words, "--help")):
            assert option in text


def test_the_programs_name_the_commit_that_was_packaged(root):
    commit = output("git", "rev-parse", "HEAD", cwd=paths.ROOT)
    assert f"(commit {commit[:7]}" in output(root / "usr/bin/slotctl", "--version")


@pytest.mark.parametrize("program", ["slotctl", "slotsim"])
def test_bash_finds_the_completion(root, program):
    script = f""". /usr/share/bash-completion/bash_completion
        _completion_loader {program}; complete -p {program}"""
    found = output("bash", "-c", script, env={"XDG_DATA_DIRS": root / "usr/share"})
    assert found == f"complete -F _slotshift {program}\n"


@pytest.mark.parametrize("unit", ["slotshiftd", "slotshift-placement"])
def test_the_unit_is_hardened(root, unit):
    (file,) = root.glob(f"**/lib/systemd/system/{unit}.service")
    output("systemd-analyze", "security", "--offline=true", "--threshold=45", file)


def test_the_resource_agent_runs_from_where_pacemaker_looks(root):
    agent = root / "usr/lib/ocf/resource.d/slotshift/node"
    assert '<resource-agent name="node"' in output(agent, "meta-data")


def test_an_orchestrator_builds_against_the_library(root, tmp_path):
    output("cmake", "-S", root / "usr/share/doc/slotshift-tools/examples/cpp", "-B", tmp_path,
           f"-DCMAKE_PREFIX_PATH={root}/usr")
    output("cmake", "--build", tmp_path)
    assert b"usage: place" in subprocess.run([tmp_path / "place"], capture_output=True).stderr
    assert ({proto.name for proto in root.glob("usr/include/slotshift/v1/*.proto")}
            == {proto.name for proto in paths.ROOT.glob("proto/slotshift/v1/*.proto")})
