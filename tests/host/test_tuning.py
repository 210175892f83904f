"""Settings that show only in a QEMU that runs, under a real libvirtd or attached."""

import os
import subprocess

from host.observer import bound_threads
from support.libvirtd import domain_xml, nova_instance, reservation
from support.qemu import Qemu

CPU_PM = ["-overcommit", "cpu-pm=on"]


def install(node, folder, name, script):
    """Puts a program into the node's own /usr/bin."""
    (folder / "bin").mkdir()
    (folder / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
    (folder / "bin" / name).chmod(0o755)
    subprocess.run([*node.libvirtd.enter, "mount", "-t", "overlay", "overlay", "-o",
                    f"lowerdir={folder}/bin:/usr/bin", "/usr/bin"], check=True)


def cores(vm):
    return [vcpu["core"] for vcpu in vm["vcpus"]]


def test_cpu_pm_is_refused_though_no_domain_shows_it(node, tmp_path):
    with Qemu("q", arguments=CPU_PM) as qemu:
        refused = node.attach(qemu.qmp_socket, check=False)
    assert refused.returncode == 1 and "cpu-pm=on" in refused.stderr
    install(node, tmp_path, "wrapper", f'exec qemu-system-x86_64 "$@" {" ".join(CPU_PM)}')
    xml = domain_xml("a", reservation()).replace(
        "<devices>", "<devices><emulator>/usr/bin/wrapper</emulator>")
    assert "cpu-pm=on is for a core" in node.create(xml, check=False).stderr
    assert node.running() == [] and node.vms() == {}


def test_a_domain_is_kept_where_numad_puts_it(node, tmp_path):
    install(node, tmp_path, "numad", "echo 0")
    xml = domain_xml("a", reservation()).replace("<vcpu ", '<vcpu placement="auto" ')
    node.agent.restart(cores="1000")
    assert "placement='auto'" in node.create(xml, check=False).stderr
    node.agent.restart(cores="1,1000", numa_node=["0:1", "1:1000"])
    node.agent.admit("busy", dict(utilization_ppm=500_000, latency_us=10_000, core=1))
    node.create(xml)
    node.virsh("suspend", "a")
    vm = node.await_vm("a", lambda vm: vm["paused"])
    assert (cores(vm), vm["vcpus"][0]["numa_nodes"], vm["drift"]) == ([1], [0], "")


def test_an_attached_qemu_stays_within_the_affinity_that_it_had(node):
    everywhere = os.sched_getaffinity(1)
    node.agent.restart(cores="1000-1001")
    with Qemu("q", vcpus=2) as qemu:
        first, second = qemu.vcpu_threads().values()
        os.sched_setaffinity(first, everywhere)
        os.sched_setaffinity(second, {1})
        assert "pinned to CPUs 1," in node.attach(qemu.qmp_socket, check=False).stderr
        node.agent.restart(cores="1,1000-1001")
        node.agent.admit("busy", dict(utilization_ppm=500_000, latency_us=10_000, core=1))
        node.attach(qemu.qmp_socket)
        assert cores(node.vms()["q"]) == [1000, 1]
        # What an engine does to a thread is no pin, when the VM is resized.
        os.sched_setaffinity(first, {1})
        os.sched_setaffinity(second, everywhere)
        node.attach(qemu.qmp_socket, utilization="30%")
        assert [vcpu["allowed_cores"] for vcpu in node.vms()["q"]["vcpus"]] == [[], [1]]


def test_novas_mask_chooses_at_the_start_and_takes_nothing_from_a_vcpu_that_runs(node):
    def classes(vm):
        return [vcpu["class"] for vcpu in vm["vcpus"]]

    flavor = nova_instance({"slotshift:utilization": "20%", "slotshift:latency": "10ms",
                            "hw:cpu_realtime_mask": "^0"})
    node.create(domain_xml("masked", flavor, vcpus=2))
    assert classes(node.vms()["masked"]) == ["best-effort", "periodic"]
    node.create(domain_xml("i", flavor + reservation('utilization="10%" latency="20ms"'), vcpus=2))
    threads = bound_threads(node.vms()["i"])
    node.virsh("metadata", "i", "urn:slotshift:v1", "--live", "--remove")
    vm = node.await_vm("i", lambda vm: vm["vcpus"][1]["utilization_ppm"] == 200_000)
    assert classes(vm) == ["periodic", "periodic"] and bound_threads(vm) == threads
