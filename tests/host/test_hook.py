"""The hook by itself, called as libvirt calls it, where there is no agent or a stuck one."""

import shutil
import socket
import subprocess
import tempfile

import pytest
from support import paths, wait
from support.agent import pb
from support.libvirtd import domain_xml, nova_instance, reservation
from support.stand_in import stand_in

OPERATIONS = ["prepare", "start", "started", "stopped", "release", "migrate", "restore",
              "reconnect", "attach", "an-operation-of-a-later-libvirt"]
OURS = domain_xml("a", reservation())


def start_hook(operation, agent="unix:/nonexistent/agent.sock", program=paths.HOOK):
    return subprocess.Popen([program, "a", operation, "begin", "-"], env={"SLOTSHIFT_AGENT": agent},
                            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                            text=True)


def finish(hook, xml):
    """The exit status and stderr. libvirt would take anything on stdout for the domain's XML."""
    stdout, stderr = hook.communicate(xml, timeout=120)
    assert stdout == ""
    return hook.returncode, stderr


@pytest.fixture
def lone_hook(tmp_path):
    """A hook whose second program only says that it was run."""
    client = tmp_path / "slotshift-hook-client"
    client.write_text("#!/bin/sh\necho client >&2; exit 7\n")
    client.chmod(0o755)
    return shutil.copy(paths.HOOK, tmp_path)


@pytest.mark.parametrize("xml", [
    domain_xml("plain"),
    domain_xml("slotshift", boot="<kernel>/usr/share/slotshift/witness.elf</kernel>"),
    domain_xml("a", extra="<description>xmlns:ss=\"urn:slotshift:v1\"</description>"),
    domain_xml("a", '<o:reservation xmlns:o="urn:other" id="7"/>'),
    domain_xml("a", nova_instance({"hw:cpu_policy": "shared", "note": "slotshift:latency",
                                   "aggregate_instance_extra_specs:slotshift": "true",
                                   "trait:CUSTOM_SLOTSHIFT": "forbidden"})),
    "",
], ids=["plain", "name-and-path", "description", "another-tool", "nova", "empty"])
def test_a_domain_without_our_metadata_never_reaches_the_client(lone_hook, xml):
    for operation in OPERATIONS:
        assert finish(start_hook(operation, program=lone_hook), xml) == (0, "")


def test_only_three_operations_reach_the_client(lone_hook):
    reached = [operation for operation in OPERATIONS
               if finish(start_hook(operation, program=lone_hook), OURS) != (0, "")]
    assert reached == ["prepare", "started", "release"]


def test_the_program_that_libvirt_runs_loads_no_large_library():
    libraries = subprocess.check_output(["ldd", paths.HOOK], text=True)
    assert "libc.so" in libraries
    assert not [name for name in ("grpc", "xml", "protobuf", "absl") if name in libraries]


@pytest.mark.parametrize("uri", ["urn:slotshift:v2", "URN:SlotShift:V1", "urn:slot-shift:v1",
                                 "https://slotshift.example/v1"])
def test_a_mistyped_namespace_is_refused_and_not_ignored(uri):
    status, message = finish(start_hook("prepare"), OURS.replace("urn:slotshift:v1", uri))
    assert status == 1 and uri in message and "urn:slotshift:v1" in message


@pytest.mark.parametrize("name", ["slotshift:latency", "   SlotShift:latncy", "slotshfit:latency",
                                  "hw:slotshift:latency", "slotshift_latency"])
def test_a_misspelt_or_lone_extra_spec_is_refused_and_not_ignored(name):
    status, message = finish(start_hook("prepare"), domain_xml("a", nova_instance({name: "10ms"})))
    assert status == 1 and 'extra specs of the flavor "slotshift:plc"' in message


def test_release_and_reconnect_succeed_with_no_agent():
    status, message = finish(start_hook("release"), OURS)
    assert status == 0 and "cannot reach the agent" in message
    assert finish(start_hook("reconnect"), OURS.replace("20%", "nonsense")) == (0, "")


def test_the_hook_gives_up_on_an_agent_that_never_answers():
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as silent:
        silent.bind(f"{folder}/agent.sock")
        silent.listen()
        hooks = {operation: start_hook(operation, f"unix:{folder}/agent.sock")
                 for operation in ("prepare", "started", "release")}
        for hook in hooks.values():
            hook.stdin.write(OURS)
            hook.stdin.close()
            hook.stdin = None
        results = {operation: finish(hook, None) for operation, hook in hooks.items()}
    assert [status for status, _ in results.values()] == [1, 1, 0]
    assert all("the agent at" in message for _, message in results.values())


def test_a_release_leaves_most_of_the_5_s_that_pacemaker_gives_to_virsh_destroy(tmp_path):
    allowed_s = []

    def answer(_method, _request, context):
        allowed_s.append(context.time_remaining())
        return pb.ReleaseResponse()

    with stand_in(tmp_path / "agent.sock", answer) as agent:
        wait.until(lambda: finish(start_hook("release", agent.address), OURS) and allowed_s,
                   "a release to arrive in time")
    assert max(allowed_s) < 2.5


@pytest.mark.slow
def test_the_hook_gives_up_on_input_that_never_ends():
    hooks = [start_hook(operation) for operation in ("prepare", "reconnect")]
    assert [hook.wait(120) for hook in hooks] == [1, 0]
    assert "did not finish in time" in finish(hooks[0], None)[1]
