"""Orchestrators that were written against a release work with today's agent and library."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import grpc
import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorSet

from release.api import breaking_changes, descriptor_set
from release.releases import FIRST, each_release
from support import paths
from support.agent import Agent
from support.stand_in import stand_in


def run(*command: str | Path, **environment: str) -> str:
    done = subprocess.run(command, env={**os.environ, **environment}, timeout=900, text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    assert done.returncode == 0, done.stdout
    return done.stdout


@each_release
def test_the_api_and_the_stored_records_have_no_breaking_change(release: Path) -> None:
    assert breaking_changes((release / "api.binpb").read_bytes(), descriptor_set(paths.ROOT)) == []


@pytest.mark.parametrize("file, old, new, complaint", [
    ("job", "bool ended = 1;", "", "field slotshift.v1.EndJobResponse.ended was"),
    ("job", "bool ended = 1;", "bool over = 1;", "`bool ended = 1` and is gone"),
    ("job", "bool ended = 1;", "bool ended = 900;", "is `bool ended = 900`"),
    ("job", "bool ended = 1;", "string ended = 1;", "is `string ended = 1`"),
    ("job", "bool ended = 1;", "repeated bool ended = 1;", "is `repeated bool"),
    ("job", "bool ended = 1;", "oneof how { bool ended = 1; }", "is `oneof how: bool"),
    ("job", "bool ended = 1;", 'bool ended = 1 [json_name = "over"];', "is `bool over = 1`"),
    ("event", "optional uint64 after_sequence", "uint64 after_sequence", "was `optional uint64"),
    ("event", "KIND_DRIFT = 19;", "KIND_DRIFT = 900;", "Event.Kind.KIND_DRIFT was `19`"),
    ("status", "POLICY_DPM = 2;", "POLICY_SLEEP = 2;", "Policy.POLICY_DPM was `2` and is gone"),
    ("agent", "rpc CancelJob(", "rpc Cancel(", "call slotshift.v1.Agent.CancelJob was"),
    ("agent", "returns (stream Event)", "returns (Event)", "call slotshift.v1.Agent.Watch was"),
    ("records", "bool paused = 7;", "bool paused = 900;", "slotshift.agent.VmRecord.paused was"),
    ("job", "bool ended = 1;", "bool ended = 1; enum Why { WHY_NOT = 0; } Why why = 900;", None),
])
def test_a_planted_change_is_found_unless_it_only_adds(
        tmp_path: Path, file: str, old: str, new: str, complaint: str | None) -> None:
    for folder in ("proto", "agent/store"):
        shutil.copytree(paths.ROOT / folder, tmp_path / folder)
    proto, = tmp_path.rglob(f"{file}.proto")
    assert old in proto.read_text()
    proto.write_text(proto.read_text().replace(old, new))
    found = breaking_changes((FIRST / "api.binpb").read_bytes(), descriptor_set(tmp_path))
    assert [complaint in line for line in found] == [True] if complaint else found == []


def orchestrate(release: Path, stubs: Path, address: str) -> str:
    """Runs the release's example on stubs from the release's descriptors."""
    descriptors = release / "api.binpb"
    files = [file.name for file in FileDescriptorSet.FromString(descriptors.read_bytes()).file
             if file.package == "slotshift.v1"]
    run("protoc", f"--descriptor_set_in={descriptors}", f"--python_out={stubs}",
        f"--plugin=protoc-gen-grpc={shutil.which('grpc_python_plugin')}", f"--grpc_out={stubs}",
        *files)
    return run(sys.executable, release / "orchestrator.py", address, PYTHONPATH=str(stubs))


@each_release
def test_the_example_orchestrator_works_on_its_old_stubs(release: Path, tmp_path: Path) -> None:
    with Agent() as agent:
        lines = orchestrate(release, tmp_path, agent.address).splitlines()
        assert lines[0] == f"{agent.address}: 1 in 5 slots on core 1"
        assert lines[-1].endswith(": KIND_JOB_FINISHED")
        assert agent.vms() == {}


def test_the_example_orchestrator_fails_on_an_agent_that_lacks_calls(tmp_path: Path) -> None:
    with Agent() as agent:
        def forward(method: str, request: object, context: grpc.ServicerContext) -> object:
            if method in ("Watch", "SubmitJob"):
                context.abort(grpc.StatusCode.UNIMPLEMENTED, "planted")
            return getattr(agent.stub, method)(request)

        with stand_in(tmp_path / "socket", forward) as broken, \
                pytest.raises(AssertionError, match="planted"):
            orchestrate(FIRST, tmp_path, broken.address)


def install(folder: Path) -> None:
    run("cmake", "--install", paths.BUILD, "--component", "development", "--prefix",
        folder / "prefix")


def build_program(release: Path, folder: Path) -> Path:
    shutil.copytree(release / "program", folder / "source")
    run("cmake", "-S", folder / "source", "-B", folder / "build", "-G", "Ninja",
        f"-DCMAKE_PREFIX_PATH={folder / 'prefix'}",
        CMAKE_CXX_COMPILER_LAUNCHER=shutil.which("ccache") or "")
    run("cmake", "--build", folder / "build", CCACHE_BASEDIR=str(folder))
    return folder / "build/program"


@each_release
def test_a_program_on_the_installed_headers_builds_and_works(release: Path, tmp_path: Path) -> None:
    install(tmp_path)
    program = build_program(release, tmp_path)
    with Agent() as agent:
        run(program, agent.address, release / "inputs/domain.xml")
        assert agent.await_event("JOB_COMPLETED").vm == "every-attribute"
        assert agent.vms() == {}


@pytest.mark.slow
def test_the_program_does_not_build_once_a_member_is_renamed(tmp_path: Path) -> None:
    install(tmp_path)
    header = tmp_path / "prefix/include/slotshift/orchestrator-client/client.h"
    header.write_text(header.read_text().replace("wait_for_agent", "patient"))
    with pytest.raises(AssertionError, match="wait_for_agent"):
        build_program(FIRST, tmp_path)
