"""What libvirt does to a running domain, mostly with no hook. Real libvirtd, the sim engine."""

import os
import signal
import subprocess

from host.observer import bound_threads, shares, terms
from support import paths, wait
from support.libvirtd import domain_xml, reservation
from support.qemu import POWER_OFF, eject_vcpu

URI = "urn:slotshift:v1"
OURS = domain_xml("a", reservation())


def set_metadata(node, name, utilization):
    node.virsh("metadata", name, URI, "--live", "--key", "ss", "--set",
               f'<reservation utilization="{utilization}" latency="10ms"/>')


def test_suspend_and_resume_keep_the_reservation(node):
    node.create(OURS)
    before = terms(node.vms()["a"])
    node.virsh("suspend", "a")
    assert terms(node.await_vm("a", lambda vm: vm["paused"])) == before
    node.virsh("resume", "a")
    assert terms(node.await_vm("a", lambda vm: not vm["paused"])) == before


def test_a_reboot_keeps_the_reservation_and_a_power_off_frees_it(node):
    node.create(OURS)
    before = terms(node.vms()["a"])
    node.virsh("reset", "a")
    assert terms(node.vms()["a"]) == before

    def powered_off():
        node.virsh("qemu-monitor-command", "a", "--hmp", POWER_OFF, check=False)
        return node.running() == []

    wait.until(powered_off, "the guest to power off")
    node.await_gone("a")


def test_save_frees_and_restore_admits_again_or_is_refused(node):
    image = "/var/lib/libvirt/a.saved"
    node.create(OURS)
    node.virsh("save", "a", image)
    assert node.vms() == {}
    big = reservation('utilization="80%" latency="9ms"')
    node.slotctl("admit", "-", stdin=domain_xml("big", big))
    assert "would fit" in node.virsh("restore", image, check=False).stderr
    assert list(node.vms()) == ["big"]
    node.slotctl("release", "big")
    node.virsh("restore", image)
    node.await_bound("a", node.pid("a"))


def test_a_renamed_domain_keeps_what_was_reserved_for_it(node):
    node.libvirtd.define(OURS)
    node.slotctl("admit", "-", stdin=node.virsh("dumpxml", "a").stdout)
    node.virsh("domrename", "a", "b")
    node.virsh("start", "b")
    assert list(node.vms()) == ["b"]
    node.virsh("destroy", "b")
    assert node.vms() == {}


def test_a_killed_qemu_frees_its_share_even_with_libvirtd_down(node):
    for name in "ab":
        node.create(domain_xml(name, reservation()))
    os.kill(node.pid("a"), signal.SIGKILL)
    node.await_gone("a")
    node.libvirtd.stop()
    os.kill(node.pid("b"), signal.SIGKILL)
    node.await_gone("b")
    node.libvirtd.start()


def test_plugged_vcpus_are_bound_and_unplugged_ones_freed(node):
    node.create(domain_xml("a", reservation(), most_vcpus=4), "--paused")
    node.virsh("setvcpu", "a", "2", "--enable", "--live")
    assert list(bound_threads(node.await_bound("a", node.pid("a")))) == [0, 2]
    for command in eject_vcpu(2):
        node.virsh("qemu-monitor-command", "a", "--hmp", command)
    node.await_vm("a", lambda vm: list(bound_threads(vm)) == [0])
    # Under TCG libvirt never hears of the ejection, and goes on listing the vCPU.
    set_metadata(node, "a", "25%")
    assert list(bound_threads(node.await_vm("a", lambda vm: (1, 4) in shares(vm)))) == [0]


def test_a_plugged_vcpu_that_does_not_fit_is_reported_and_admitted_when_it_does(node):
    share = reservation('utilization="40%" latency="10ms"')
    node.create(domain_xml("a", share, most_vcpus=2))
    node.create(domain_xml("b", share))
    node.virsh("setvcpus", "a", "2", "--live")
    vm = node.await_vm("a", lambda vm: vm["drift"])
    assert "vCPU 1" in vm["drift"] and list(bound_threads(vm)) == [0]
    node.virsh("destroy", "b")
    node.await_bound("a", node.pid("a"))
    node.await_vm("a", lambda vm: not vm["drift"])


def test_a_change_of_metadata_resizes_in_place_or_keeps_the_old_and_says_why(node):
    node.create(OURS)
    node.create(domain_xml("b", reservation()))
    threads = bound_threads(node.vms()["a"])
    set_metadata(node, "a", "50%")
    resized = node.await_vm("a", lambda vm: vm["vcpus"][0]["reserved_ppm"] == 500000)
    assert bound_threads(resized) == threads
    for utilization, why in ("90%", "would fit"), ("fifty", "fifty"):
        set_metadata(node, "a", utilization)
        kept = node.await_vm("a", lambda vm: why in vm["drift"])
        assert "keeps its old reservation" in kept["drift"] and shares(kept) == shares(resized)
    set_metadata(node, "a", "20%")
    node.await_vm("a", lambda vm: shares(vm) == [(1, 5)] and not vm["drift"])
    assert [event["kind"] for event in node.events("a")].count("refused") == 1


def test_metadata_can_be_added_and_removed_while_a_domain_runs(node):
    node.create(domain_xml("a"))
    set_metadata(node, "a", "99%")
    node.await_problem('domain "a": it runs with no reservation')
    set_metadata(node, "a", "20%")
    node.await_bound("a", node.pid("a"))
    wait.until(lambda: '"a"' not in node.problems(), "the problem to clear")
    node.virsh("metadata", "a", URI, "--live", "--remove")
    node.await_gone("a")
    assert node.running() == ["a"]


def test_changes_are_followed_at_once_and_not_only_each_period(node):
    node.agent.restart(reconcile_period="1h")
    node.create(domain_xml("a", reservation(), most_vcpus=2))
    node.virsh("setvcpus", "a", "2", "--live")
    node.await_bound("a", node.pid("a"))
    set_metadata(node, "a", "25%")
    node.await_vm("a", lambda vm: shares(vm) == [(1, 4), (1, 4)])


def test_a_resize_by_hand_gives_way_to_the_metadata(node):
    node.create(OURS)
    larger = OURS.replace("20%", "25%")
    node.slotctl("admit", "-", stdin=OURS)
    node.slotctl("admit", "-", "--dry-run", stdin=larger)
    for command in ["admit"], ["place", "--allow-sim", "--node", node.address]:
        refused = node.slotctl(*command, "-", stdin=larger, check=False)
        assert refused.returncode == 1 and "--force" in refused.stdout + refused.stderr
    node.slotctl("admit", "-", "--force", stdin=larger)
    node.await_vm("a", lambda vm: shares(vm) == [(1, 5)])
    assert [event["kind"] for event in node.events("a")].count("changed") == 2


def test_a_release_by_hand_stands_and_is_shown(node):
    node.create(OURS)
    wait.until(lambda: node.virsh("suspend", "a") and node.vms()["a"]["paused"], "the follower")
    refused = node.slotctl("release", "a", check=False)
    assert refused.returncode == 1 and "--force" in refused.stderr
    node.slotctl("release", "a", "--if-unclaimed")
    assert list(node.vms()) == ["a"]
    node.slotctl("release", "a", "--force")
    node.await_problem("released by hand")
    assert node.vms() == {}


def test_a_restart_of_libvirtd_harms_nothing_even_with_the_agent_down(node):
    node.create(OURS)
    before = node.vms()["a"]["vcpus"][0]["thread_id"]
    node.libvirtd.stop()
    node.await_problem("no events from")
    node.agent.kill()
    node.libvirtd.start()
    assert node.virsh("domstate", "a").stdout.strip() == "running"
    node.agent.start()
    assert node.vms()["a"]["vcpus"][0]["thread_id"] == before
    assert "no events from" not in node.problems()


def test_what_happened_while_the_agent_was_down_is_caught_up(node):
    node.create(OURS)
    node.create(domain_xml("b", reservation(), most_vcpus=2))
    node.create(domain_xml("c"))
    node.agent.kill()
    node.virsh("destroy", "a")
    node.virsh("setvcpus", "b", "2", "--live")
    set_metadata(node, "c", "20%")
    node.agent.start()
    for name in "bc":
        node.await_bound(name, node.pid(name))
    assert list(node.vms()) == ["b", "c"]


def test_autostart_waits_for_an_agent_that_is_not_ready(node):
    node.libvirtd.define(OURS)
    node.virsh("autostart", "a")
    node.libvirtd.stop()
    node.agent.kill()
    # libvirt starts such domains once for each boot of the host.
    node.libvirtd.path("/run/libvirt/qemu/autostarted").unlink()
    node.libvirtd.start(wait_until_ready=False)
    wait.until(node.hook_is_waiting, "the hook")
    node.agent.start()
    wait.until(lambda: node.virsh("domstate", "a", check=False).stdout.strip() == "running", "a")
    node.await_bound("a", node.pid("a"))


def test_a_claim_whose_domain_never_starts_does_not_leak(node):
    """As if libvirtd had crashed just after `prepare`."""
    subprocess.run([*node.libvirtd.enter, paths.HOOK, "a", "prepare", "begin", "-"], input=OURS,
                   text=True, check=True)
    node.slotctl("admit", "-", stdin=domain_xml("planned", reservation()))
    assert node.vms()["a"]["owner"] == "libvirt"
    node.await_gone("a")
    assert list(node.vms()) == ["planned"]


def test_a_frozen_libvirtd_holds_up_neither_calls_nor_the_agents_exit(node):
    node.create(OURS)
    with node.libvirtd.frozen():
        node.agent.stop()
        node.agent.start()
        node.slotctl("admit", "-", stdin=domain_xml("b", reservation()))
        assert list(node.vms()) == ["a", "b"]
        node.agent.stop()
    node.agent.start()
