"""`slotctl attach`, on real QEMUs that libvirt does not manage."""

import contextlib
import json
import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from host.observer import bound_threads, shares
from support import wait
from support.libvirtd import domain_xml, reservation
from support.qemu import POWER_OFF, Qemu, eject_vcpu

SECOND_VCPU = {"driver": "qemu64-x86_64-cpu", "id": "second", "socket-id": 1, "core-id": 0,
               "thread-id": 0}
SYS_OPENAT = 257


def test_threads_are_found_by_qmp_and_stop_resume_and_exit_are_followed(node):
    with Qemu("any name", vcpus=2, named_threads=False) as qemu:
        node.attach(qemu.qmp_socket)
        vm = node.vms()["q"]
        assert vm["owner"] == "qmp" and vm["paused"] and shares(vm) == [(1, 5), (1, 5)]
        assert bound_threads(vm) == qemu.vcpu_threads()
        qemu.execute("cont")
        node.await_vm("q", lambda vm: not vm["paused"])
        qemu.execute("stop")
        node.await_vm("q", lambda vm: vm["paused"])
        qemu.process.terminate()
        node.await_gone("q")


def test_hot_plug_and_unplug_are_followed_also_after_a_restart_of_the_agent(node):
    with Qemu("q", most_vcpus=2) as qemu:
        node.attach(qemu.qmp_socket)
        node.agent.kill()
        node.agent.start()
        qemu.execute("device_add", SECOND_VCPU)
        node.await_vm("q", lambda vm: len(vm["vcpus"]) == 2
                      and bound_threads(vm) == qemu.vcpu_threads())
        for command in eject_vcpu(1):
            qemu.human_command(command)
        node.await_vm("q", lambda vm: list(bound_threads(vm)) == [0])


def test_a_guest_that_powers_off_is_released_though_qemu_stays(node):
    with Qemu("q", arguments=["-no-shutdown"]) as qemu:
        node.attach(qemu.qmp_socket)
        qemu.execute("cont")
        wait.until(lambda: qemu.human_command(POWER_OFF)
                   or qemu.execute("query-status")["status"] == "shutdown", "the power-off")
        node.await_gone("q")


def test_attaching_again_resizes_and_a_refusal_changes_nothing(node):
    with Qemu("q") as qemu:
        refused = node.attach(qemu.qmp_socket, utilization="99%", check=False)
        assert refused.returncode == 1 and node.vms() == {}
        node.attach(qemu.qmp_socket)
        node.attach(qemu.qmp_socket, utilization="50%")
        assert node.attach(qemu.qmp_socket, utilization="99%", check=False).returncode == 1
        qemu.execute("cont")
        vm = node.await_vm("q", lambda vm: not vm["paused"])
        assert vm["vcpus"][0]["reserved_ppm"] == 500000


@contextlib.contextmanager
def another_manager(path):
    """Has the monitor from QEMU's greeting on."""
    with socket.socket(socket.AF_UNIX) as monitor:
        # With a time-out it fails at once if the queue is full, as a manager's own would.
        monitor.settimeout(120)
        monitor.connect(str(path))
        assert b"QMP" in monitor.recv(4096)
        yield


def test_another_manager_is_never_locked_out_of_the_socket(node):
    with Qemu("q") as qemu:
        node.attach(qemu.qmp_socket)
        for command, paused in ("cont", False), ("stop", True):
            with another_manager(qemu.qmp_socket):
                qemu.execute(command)
            node.await_vm("q", lambda vm: vm["paused"] == paused)


def test_a_manager_that_keeps_the_socket_costs_no_reservation_and_is_reported(node):
    with Qemu("q") as qemu:
        node.attach(qemu.qmp_socket)
        with another_manager(qemu.qmp_socket):
            vm = node.await_vm("q", lambda vm: "give QEMU one more -qmp socket" in vm["drift"])
            assert bound_threads(vm) == qemu.vcpu_threads()
        with another_manager(qemu.qmp_socket):
            pass
        node.await_vm("q", lambda vm: not vm["drift"])


def test_one_qemu_has_one_name_and_one_name_has_one_vm(node):
    with Qemu("q") as first, Qemu("q") as second:
        node.attach(first.qmp_socket)
        threads = bound_threads(node.vms()["q"])
        assert 'held as "q"' in node.attach(first.qmp_socket, "r", check=False).stderr
        assert "another name" in node.attach(second.qmp_socket, check=False).stderr
        assert node.create(domain_xml("q", reservation()), check=False).returncode == 1
        assert {name: bound_threads(vm) for name, vm in node.vms().items()} == {"q": threads}


def test_a_frozen_qemu_keeps_its_reservation_and_is_reported(node):
    with Qemu("q") as qemu:
        node.attach(qemu.qmp_socket)
        os.kill(qemu.process.pid, signal.SIGSTOP)
        node.await_vm("q", lambda vm: "cannot be followed" in vm["drift"])
        os.kill(qemu.process.pid, signal.SIGCONT)
        node.await_vm("q", lambda vm: not vm["drift"])


def test_a_monitor_that_prints_pretty_json_works_too(node, tmp_path):
    with Qemu("q", arguments=["-qmp-pretty", f"unix:{tmp_path}/m,server=on,wait=off"]) as qemu:
        node.attach(tmp_path / "m")
        assert bound_threads(node.vms()["q"]) == qemu.vcpu_threads()


def test_vcpus_that_share_a_thread_are_refused(node):
    with Qemu("q", vcpus=2, accel="tcg,thread=single") as qemu:
        assert "one thread" in node.attach(qemu.qmp_socket, check=False).stderr
    assert node.vms() == {}


@pytest.mark.parametrize("listening", [False, True])
def test_nothing_is_sent_to_a_socket_that_is_not_a_qemus(node, listening):
    path = node.libvirtd.root / "other.sock"
    with contextlib.ExitStack() as stack:
        if listening:
            other = stack.enter_context(socket.socket(socket.AF_UNIX))
            other.bind(str(path))
            other.listen()
        done = node.attach(path, check=False)
        assert done.returncode == 1 and "-qmp" in done.stderr and node.vms() == {}
        assert not listening or other.accept()[0].recv(1) == b""


def test_libvirts_domains_are_never_tainted(node):
    node.create(domain_xml("clean", reservation(), most_vcpus=2))
    node.virsh("setvcpus", "clean", "2", "--live")
    node.await_bound("clean", node.pid("clean"))
    (monitor,) = node.libvirtd.path("/var/lib/libvirt/qemu").glob("domain-*-clean/monitor.sock")
    assert "add metadata instead" in node.attach(monitor, check=False).stderr
    # This node runs QEMU as root, which is a taint of its own.
    status = node.libvirtd.path("/run/libvirt/qemu/clean.xml").read_text()
    assert [line.strip() for line in status.splitlines() if "<taint" in line] == [
        "<taint flag='high-privileges'/>"]


def test_the_reply_to_a_command_that_another_client_left_running_is_not_taken(node, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with Qemu("q") as qemu, ThreadPoolExecutor() as pool:
        def is_accepted():
            """The agent has a network of its own, and QEMU's end gets an inode when accepted."""
            sockets = Path(f"/proc/{node.agent.process.pid}/net/unix").read_text().splitlines()
            return any(line.endswith(str(qemu.qmp_socket)) and line.split()[6] != "0"
                       for line in sockets)

        with socket.socket(socket.AF_UNIX) as other, other.makefile("rw") as stream:
            other.connect(str(qemu.qmp_socket))
            # QEMU stays in the second until somebody reads the pipe.
            for command, arguments in (("qmp_capabilities", {}),
                                       ("pmemsave", dict(val=0, size=1, filename=str(pipe)))):
                stream.readline()
                stream.write(json.dumps({"execute": command, "arguments": arguments}))
                stream.flush()
            wait.until(lambda: Path(f"/proc/{qemu.process.pid}/syscall").read_text().split()[0]
                       == str(SYS_OPENAT), "QEMU to wait for the pipe")
        attached = pool.submit(node.attach, qemu.qmp_socket)
        wait.until(is_accepted, "QEMU to accept the agent")
        pipe.read_bytes()
        attached.result()
        assert bound_threads(node.vms()["q"]) == qemu.vcpu_threads()
