"""Only the verified vCPU threads of the named VM are bound."""

import shutil
import subprocess
import threading
from pathlib import Path

import grpc
import pytest
from host.observer import threads_by_name
from support.agent import Agent, periodic
from support.qemu import Qemu


@pytest.fixture(scope="module")
def agent():
    with Agent(cores="1-2") as started:
        started.admit("a", periodic(200_000), periodic(200_000))
        yield started


@pytest.fixture(scope="module")
def qemu():
    with Qemu("a", vcpus=2) as started:
        yield started


def denial(agent, threads):
    with pytest.raises(grpc.RpcError) as error:
        agent.bind("a", threads)
    assert error.value.code() == grpc.StatusCode.PERMISSION_DENIED
    assert [vcpu.thread_id for vcpu in agent.vms()["a"].vcpus] == [0, 0]
    return error.value.details()


def test_a_thread_that_only_has_the_right_name_is_denied(agent):
    def pose():
        Path("/proc/thread-self/comm").write_text("CPU 0/KVM")
        messages.append(denial(agent, {0: threading.get_native_id()}))

    messages = []
    thread = threading.Thread(target=pose)
    thread.start()
    thread.join()
    assert "is not QEMU" in messages[0]


def test_a_qemu_that_root_did_not_install_is_denied(agent, tmp_path):
    program = shutil.copy("/bin/cat", tmp_path / "qemu-system-x86_64")
    shutil.chown(program, "nobody")
    with subprocess.Popen([program], stdin=subprocess.PIPE) as process:
        assert "root did not install" in denial(agent, {0: process.pid})


def test_the_other_threads_of_the_right_qemu_are_denied(agent, qemu):
    right = qemu.vcpu_threads()[0]
    others = [thread for _, thread in threads_by_name(qemu.process.pid) if thread != right]
    assert len(others) >= 2
    for thread in others:
        assert "is not vCPU 0" in denial(agent, {0: thread}) or not Path(f"/proc/{thread}").exists()


@pytest.mark.parametrize("name", ["b", "aa", "a,guest=a"])
def test_another_vms_vcpu_is_denied(agent, name):
    with Qemu(name) as other:
        assert "another -name" in denial(agent, other.vcpu_threads())


def test_the_threads_of_two_qemus_of_one_name_are_not_mixed(agent, qemu):
    with Qemu("a", vcpus=2) as twin:
        denial(agent, {0: qemu.vcpu_threads()[0], 1: twin.vcpu_threads()[1]})


def test_a_qemu_that_does_not_name_its_threads_is_told_how_to(agent):
    with Qemu("a", named_threads=False) as unnamed:
        assert "debug-threads=on" in denial(agent, unnamed.vcpu_threads())


def test_a_thread_that_has_exited_is_denied(agent):
    with Qemu("a") as gone:
        threads = gone.vcpu_threads()
    assert "does not exist" in denial(agent, threads)
