"""Runs inside the lab node: one story in steps, with KVM, libvirtd and the module.

Witness `a` goes through every step, and `b` stands by on the same core. The outcome of each step
goes to $LAB_OUT/steps.json: null, or its traceback.
"""

import json
import os
import re
import signal
import subprocess
import sys
import time
import traceback
from pathlib import Path

from deploy.lab.trial.node import virsh
from deploy.lab.trial.witness import Witness, spinning
from host.lab_node import (CORE, agent, assert_promises_hold, await_managed, held_by_module,
                           kvm_domain, pid_of)
from host.observer import threads_by_name, vcpu_threads
from support import wait
from support.libvirtd import reservation
from support.qemu import Qemu, eject_vcpu

a = Witness("a", {"utilization": "20%", "latency": "10ms"})
b = Witness("b", {"utilization": "20%", "latency": "10ms"})


def service(*arguments):
    subprocess.run(["lab-service", *arguments], check=True)


def await_drift_event(name, seen_before):
    wait.until(lambda: len(drift_events(name)) > seen_before, "a drift event")


def drift_events(name):
    return [event for event in agent.events(name) if event["kind"] == "drift"]


def lost_slots():
    return {vcpu["label"]: int(vcpu["lost_slots"]) for vcpu in held_by_module()}


def step_doctor_measures_a_free_core():
    report = json.loads(agent.slotctl("doctor", "--measure", "200ms", "--json", check=False).stdout)
    verdicts = {each["check"]: each["verdict"] for each in report["checks"]}
    for check in ("preempt_rt", "module", "kvm", "agent", "hook", "cores", "isolcpus", "smt",
                  "irqaffinity", "cpusets", "rt_throttling", "fair_server", "cpufreq",
                  "idle_states", "irqbalance", "split_lock", "avic", "ksm", "packet_path"):
        assert verdicts[check] == "ok", report
    assert verdicts["nohz_full"] == "advice", report
    (latency,) = report["timer_latency"]
    assert latency["wakeups"] > 100 and latency["longest_ns"] >= latency["mean_ns"] > 0, report
    assert report["proposed_margin_us"] * 1000 >= 2 * latency["longest_ns"], report


def step_an_empty_node_passes_the_check():
    assert agent.slotctl("status", "--check").stdout == "All promises hold.\n"


def step_start_binds_vcpus_and_moves_other_threads_away():
    for witness in a, b:
        witness.start()
        await_managed(witness.name)
        assert drift_events(witness.name) == []
    assert "would disturb" in agent.slotctl("doctor", "--measure", "1s", check=False).stderr


def step_suspend_resume_and_reboot():
    virsh("suspend", "a")
    agent.await_vm("a", lambda vm: vm["paused"])
    virsh("resume a; reset a")
    a.read()
    await_managed("a")


def step_a_wider_vcpupin_is_undone_and_reported():
    seen = len(drift_events("a"))
    virsh("vcpupin a 0 0-1 --live")
    await_drift_event("a", seen)
    await_managed("a")


def step_a_vcpupin_off_the_core_is_overruled_and_shown_until_it_is_mended():
    virsh("vcpupin a 0 0 --live")
    agent.await_vm("a", lambda vm: "keeps its old reservation" in vm["drift"])
    assert_promises_hold(a, b)
    virsh("vcpupin a 0 1 --live")
    await_managed("a")


def step_a_change_of_cpuset_is_overruled_and_reported():
    seen = len(drift_events("a"))
    group = Path(f"/proc/{vcpu_threads(pid_of('a'))[0]}/cpuset").read_text().strip()
    Path(f"/sys/fs/cgroup{group}/cpuset.cpus").write_text("0")
    await_drift_event("a", seen)
    await_managed("a")


def step_emulator_and_new_io_threads_stay_off_the_core():
    seen = len(drift_events("a"))
    virsh("emulatorpin a 0-1 --live; iothreadadd a 1 --live")
    await_drift_event("a", seen)
    await_managed("a")


def stored_share(name, *flags):
    return re.search(r'utilization="(.*?)"', virsh("metadata", name, "urn:slotshift:v1", *flags))[1]


def step_a_live_resize_is_delivered():
    assert "a runs with its new" in agent.slotctl("set", "a", "--utilization=50%").stdout
    assert agent.vms()["a"]["vcpus"][0]["reserved_ppm"] == 500000
    a.reservation = {"utilization": "50%", "latency": "10ms"}
    assert_promises_hold(a, b)


def step_a_refused_resize_changes_nothing():
    refused = agent.slotctl("set", "a", "--utilization=90%", check=False)
    assert refused.returncode == 1 and "refused: " in refused.stderr
    assert stored_share("a", "--live") == "50%"
    assert agent.vms()["a"]["vcpus"][0]["reserved_ppm"] == 500000 and not agent.vms()["a"]["drift"]


def step_set_changes_a_domain_that_is_shut_off_and_then_both_its_copies():
    Path("/run/d.xml").write_text(kvm_domain("d", reservation('utilization="5%" latency="20ms"')))
    virsh("define /run/d.xml")
    assert "d is shut off" in agent.slotctl("set", "d", "--utilization=10%").stdout
    virsh("start d")
    assert agent.vms()["d"]["vcpus"][0]["utilization_ppm"] == 100_000
    agent.slotctl("set", "d", "--utilization=15%")
    assert agent.slotctl("set", "d", "--utilization=60%", check=False).returncode == 1
    assert [stored_share("d", copy) for copy in ("--live", "--config")] == ["15%", "15%"]
    virsh("destroy d; undefine d")


def step_top_shows_what_a_busy_guest_gets_now():
    with spinning([b]):
        vcpus = {each["vm"]: each for each in agent.json("top", "--interval=500ms")["vcpus"]}
    for rate in "got_ppm", "used_ppm":
        assert abs(vcpus["b"][rate] - 200_000) < 10_000, vcpus
    assert vcpus["a"]["used_ppm"] < 10_000, vcpus


def step_save_restore_hot_plug_unplug_and_a_killed_qemu():
    small = reservation('utilization="10%" latency="20ms"')
    pin = f'<cputune><vcpupin vcpu="0" cpuset="{CORE}"/></cputune>'
    Path("/run/c.xml").write_text(kvm_domain("c", small, most_vcpus=2, extra=pin))
    virsh("create /run/c.xml; save c /run/c.saved")
    assert "c" not in agent.vms() and len(held_by_module()) == 2
    virsh("restore /run/c.saved; setvcpus c 2 --live")
    await_managed("c")
    assert len(held_by_module()) == 4
    virsh("; ".join(f"qemu-monitor-command c --hmp '{command}'" for command in eject_vcpu(1)))
    wait.until(lambda: virsh("vcpucount c --live --active").strip() == "1", "the ejection")
    await_managed("c")
    assert len(held_by_module()) == 3
    os.kill(pid_of("c"), signal.SIGKILL)
    agent.await_gone("c")
    assert len(held_by_module()) == 2


def await_real_time(pid, *names):
    """A thread is found when it wakes, which a question over QMP makes the main loop do."""
    def are_real_time():
        threads = dict(threads_by_name(pid)) | {"main": pid}
        return all(os.sched_getscheduler(threads[name]) & ~os.SCHED_RESET_ON_FORK == os.SCHED_FIFO
                   for name in names)

    wait.until(are_real_time, f"a share for {names}")


def step_a_disk_that_is_plugged_later_gets_a_share_for_io():
    Path("/run/d.xml").write_text(kvm_domain("d", reservation('utilization="10%" latency="20ms"')))
    Path("/run/d.disk").write_bytes(bytes(4096))
    virsh("create /run/d.xml")
    assert agent.vms()["d"]["io"] == []
    virsh("iothreadadd d 1 --live; attach-disk d /run/d.disk vda --live --iothread 1")
    agent.await_vm("d", lambda vm: vm["io"])
    virsh("iothreadset d 1 --poll-max-ns 0 --live")
    await_real_time(pid_of("d"), "main", "IO iothread1")
    virsh("destroy d")
    agent.await_gone("d")


def step_an_attached_qemu_is_dispatched():
    with Qemu("q", accel="kvm") as qemu:
        agent.attach(qemu.qmp_socket)
        await_managed("q", qemu.process.pid)
        await_real_time(qemu.process.pid, "main")
    agent.await_gone("q")


def step_a_restart_of_libvirtd_keeps_the_pinning():
    service("restart", "libvirt")
    assert virsh("list", "--name").split() in (["a", "b"], ["b", "a"])
    for name in "ab":
        await_managed(name)


def step_vms_lose_no_slot_while_the_agent_is_down():
    before = lost_slots()
    service("kill", "agent")
    try:
        assert_promises_hold(a, b)
    finally:
        service("start", "agent")
    for name in "ab":
        await_managed(name)
    assert lost_slots() == before


def step_a_core_that_goes_offline_is_reported_and_taken_back():
    online = Path(f"/sys/devices/system/cpu/cpu{CORE}/online")
    online.write_text("0")
    try:
        agent.await_vm("a", lambda vm: "offline" in vm["vcpus"][0]["problem"])
        agent.await_problem("offline")
        # The VMs run on, with no promise.
        virsh("suspend a; resume a")
    finally:
        online.write_text("1")
    for name in "ab":
        await_managed(name)
    assert_promises_hold(a, b)


def step_a_reloaded_module_gets_the_vms_back():
    service("stop", "module")
    virsh("suspend a; resume a")
    assert agent.slotctl("status", "--check", check=False).returncode == 1
    service("start", "module")
    for name in "ab":
        await_managed(name)
    assert_promises_hold(a, b)


def step_destroy_leaves_nothing():
    a.destroy()
    b.destroy()
    assert agent.vms() == {} and held_by_module() == [] and agent.problems() == ""


STEPS = {name.removeprefix("step_"): step for name, step in globals().items()
         if name.startswith("step_")}


def main(names):
    outcomes = {}
    for name in names or STEPS:
        start = time.monotonic()
        try:
            outcomes[name] = STEPS[name]()
        except Exception:
            outcomes[name] = traceback.format_exc()
        print(f"{name}, {time.monotonic() - start:.0f} s: {outcomes[name] or 'ok'}")
        Path(os.environ["LAB_OUT"], "steps.json").write_text(json.dumps(outcomes))


if __name__ == "__main__":
    main(sys.argv[1:])
