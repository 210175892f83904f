"""`virsh start` and `virsh destroy`, with a real libvirtd and the sim engine on one core."""

import shutil
import subprocess

import pytest
from host.observer import bound_threads, shares, vcpu_threads
from support import paths
from support.libvirtd import domain_xml, reservation

HALF = reservation('utilization="50%" latency="10ms"')


def test_start_admits_and_binds_and_destroy_frees(node):
    node.libvirtd.define(domain_xml("a", reservation(), vcpus=2))
    node.virsh("start", "a")
    vm = node.vms()["a"]
    assert vm["owner"] == "libvirt" and shares(vm) == [(1, 5), (1, 5)]
    assert bound_threads(vm) == vcpu_threads(node.pid("a"))
    node.virsh("destroy", "a")
    assert node.vms() == {}


def test_a_refusal_shows_why_and_what_would_fit(node):
    node.create(domain_xml("a", HALF))
    refused = node.create(domain_xml("b", HALF), check=False)
    assert refused.returncode == 1
    for part in ('"b"', "vCPU 0", "50%", "would fit"):
        assert part in refused.stderr
    assert list(node.vms()) == ["a"] and node.running() == ["a"]
    node.virsh("destroy", "a")
    node.create(domain_xml("b", HALF))
    assert list(node.vms()) == ["b"]


def test_all_vcpus_are_admitted_or_none(node):
    assert node.create(domain_xml("a", HALF, vcpus=2), check=False).returncode == 1
    assert node.vms() == {}


def test_bad_metadata_names_the_domain_the_attribute_and_the_fix(node):
    typo = reservation('utilization="20%" latncy="10ms"')
    message = node.create(domain_xml("a", typo), check=False).stderr
    assert 'domain "a"' in message and "latncy" in message and 'mean "latency"' in message
    assert node.vms() == {} and node.running() == []


def test_a_start_that_fails_after_admission_leaves_nothing_reserved(node):
    broken = domain_xml("a", reservation(), boot="<kernel>/nonexistent</kernel>")
    assert "/nonexistent" in node.create(broken, check=False).stderr
    assert node.vms() == {}


def test_the_hook_claims_an_orchestrators_reservation(node):
    node.slotctl("admit", "-", stdin=domain_xml("a", HALF))
    assert node.vms()["a"]["owner"] == "orchestrator"
    node.create(domain_xml("a", HALF))
    (vm,) = node.vms().values()
    assert vm["owner"] == "libvirt" and not vm.get("expire_time")


@pytest.mark.parametrize("name", ["a,b=c", "x --y 'ü' <&>"])
def test_odd_names_are_bound_and_followed(node, name):
    node.create(domain_xml(name, reservation()))
    assert bound_threads(node.vms()[name]) == vcpu_threads(node.pid(name))
    node.virsh("suspend", "--domain", name)
    node.await_vm(name, lambda vm: vm["paused"])


@pytest.mark.parametrize("tuning, fix", [
    ('<emulatorsched scheduler="fifo" priority="95"/>', "<emulatorpin>"),
    ('<iothreadpin iothread="1" cpuset="0-1"/>'
     '<iothreadsched iothreads="1" scheduler="rr" priority="90"/>', "<iothreadpin>"),
    ('<vcpusched vcpus="0" scheduler="fifo" priority="99"/>', "remove <vcpusched>"),
])
def test_no_thread_may_outrank_admitted_vms_before_it_is_bound(node, tuning, fix):
    extra = f"<iothreads>1</iothreads><cputune>{tuning}</cputune>"
    xml = domain_xml("a", reservation(), extra=extra)
    assert fix in node.create(xml, check=False).stderr
    assert node.vms() == {} and node.running() == []


def test_with_the_agent_down_only_domains_with_metadata_are_held_back(node):
    node.agent.kill()
    node.create(domain_xml("plain"))
    message = node.create(domain_xml("a", reservation()), check=False).stderr
    assert "is slotshiftd running?" in message
    assert node.running() == ["plain"]
    node.agent.start()
    assert node.vms() == {}


def test_a_domain_with_many_disk_snapshots_starts(node, tmp_path):
    backing = []
    for layer in range(80):
        disk = tmp_path / f"{layer}.qcow2"
        subprocess.run(["qemu-img", "create", "-q", "-u", "-f", "qcow2", *backing, disk, "1M"],
                       check=True)
        backing = ["-F", "qcow2", "-b", disk]
    node.create(domain_xml("a", reservation()).replace("<devices>", f"""<devices><disk type="file">
        <driver type="qcow2"/><source file="{disk}"/><target dev="vda"/></disk>"""))
    assert node.virsh("dumpxml", "a").stdout.count("<backingStore ") == 79
    assert bound_threads(node.vms()["a"])


@pytest.mark.slow
def test_a_start_under_a_session_daemon_is_refused_and_frees_nothing(node):
    xml = domain_xml("a", reservation(), extra="<uuid>5107541f-0000-4000-8000-000000000001</uuid>")
    node.create(xml)
    held = bound_threads(node.vms()["a"])
    # This user may call the agent, but may not be able to reach the checkout.
    home = node.libvirtd.path("/run/user")
    home.mkdir()
    shutil.chown(home, "nobody")
    node.libvirtd.path("/run/slotshift/agent.sock").chmod(0o666)
    shutil.copy(paths.HOOK.with_name("slotshift-hook-client"), home)
    shutil.copy(paths.HOOK, home)
    hook = node.libvirtd.path("/etc/libvirt/hooks/qemu.d/slotshift")
    hook.unlink()
    hook.symlink_to("/run/user/slotshift-hook")

    done = subprocess.run(
        [*node.libvirtd.enter, "setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups",
         "env", "-i", "HOME=/run/user", "PATH=/usr/sbin:/usr/bin", "sh", "-c",
         "cat >~/a.xml; virsh --connect qemu:///session create ~/a.xml"],
        input=xml, capture_output=True, text=True, timeout=300)
    assert "release" not in node.agent.log()
    assert bound_threads(node.vms()["a"]) == held
    assert done.returncode == 1 and "--connect qemu:///system" in done.stderr
