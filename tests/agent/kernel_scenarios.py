"""Runs in the lab node, for test_agent_lab.py: the agent on engines that really enforce."""

import contextlib
import json
import os
import re
import shutil
import subprocess
import time
import traceback
from pathlib import Path

import grpc
import pytest

from support import manual, wait
from support.agent import Agent, StartFailed, of_class, pb, periodic, scrape, table
from support.qemu import Qemu
from support.slotctl import slotctl

SHARE = periodic(200_000, 100_000)
METRICS = "127.0.0.1:9743"


def module(action):
    subprocess.run(["lab-service", action, "module"], check=True)


def kernel_agent():
    return Agent(engine="kernel", cores="1-2")


def start_vm(agent, qemu, *vcpus):
    agent.admit("a", *vcpus)
    return agent.bind("a", qemu.vcpu_threads()).vm


def is_enforced(thread, core):
    policy = os.sched_getscheduler(thread) & ~os.SCHED_RESET_ON_FORK
    return policy == os.SCHED_FIFO and os.sched_getaffinity(thread) == {core}


def promise(vcpu):
    return vcpu.core, vcpu.budget_slots, vcpu.period_slots, vcpu.start_slot, vcpu.thread_id


def cpu_time_us(thread):
    return int(Path(f"/proc/{thread}/schedstat").read_text().split()[0]) // 1000


def vcpu_metrics():
    return {series.removeprefix("slotshift_vcpu_").removesuffix('{vm="a",vcpu="0"}'): value
            for series, value in scrape(METRICS).items() if series.startswith("slotshift_vcpu_")}


def restart():
    with kernel_agent() as agent, Qemu("a") as qemu:
        vcpu, = start_vm(agent, qemu, periodic(1_000, 5_000_000)).vcpus
        assert time.time_ns() >= vcpu.start_time.ToNanoseconds()
        assert os.sched_getaffinity(qemu.process.pid) == {0}
        assert os.sched_getaffinity(agent.process.pid) == {0}
        with pytest.raises(StartFailed, match="another agent"):
            kernel_agent().start()

        agent.kill()
        assert is_enforced(vcpu.thread_id, vcpu.core)
        assert promise(agent.start().vms()["a"].vcpus[0]) == promise(vcpu)

        assert agent.restart(margin="1s").vms()["a"].vcpus[0].longest_wait_us <= 5_000_000
        assert not agent.call("GetStatus").problems


def lost_store():
    with kernel_agent() as agent, Qemu("a") as qemu:
        vcpu, = start_vm(agent, qemu, SHARE).vcpus
        agent.admit("planned", SHARE)
        assert agent.stop() == 0
        (agent.flags["state_dir"] / "state.db").unlink()
        vms = agent.start().vms()
        assert set(vms) == {"a"} and promise(vms["a"].vcpus[0]) == promise(vcpu)
        assert sum(agent.reserved_ppm().values()) == 200_000


def reloaded_module():
    with kernel_agent() as agent, Qemu("a", vcpus=2) as qemu:
        agent.load_table(2, table(20, ("plc", 0, 4, 2)))
        agent.call("SetPolicy", cores=[2], policy=dict(policy=pb.POLICY_DPM))
        vcpu = start_vm(agent, qemu, SHARE, of_class("aperiodic")).vcpus[0]
        job = agent.call("SubmitJob", vm="a", vcpu=1, wcet_us=1_000, release_us=1_000_000_000,
                         deadline_us=1_100_000_000).job
        before = agent.call("GetCapacity").cores

        module("stop")
        with pytest.raises(grpc.RpcError, match="UNAVAILABLE"):
            agent.reserve("a", SHARE, of_class("aperiodic"))
        assert agent.call("GetCapacity").free_ppm == 0
        assert "not loaded" in agent.await_event("PROMISE_BROKEN", vm="").message
        assert "the module was unloaded" in agent.log() and "overflow" not in agent.log()
        module("start")
        wait.until(lambda: is_enforced(vcpu.thread_id, vcpu.core), "the agent to bind again")
        wait.until(lambda: not agent.call("GetStatus").problems, "all to be restored")
        assert agent.call("GetCapacity").cores == before
        assert agent.call("GetStatus").cores[1].effective_policy == pb.POLICY_DPM
        assert [pending.id for pending in agent.call("List").jobs] == [job.id]


def modelled_energy():
    def watts():
        energy, = agent.call("GetStatus").energy
        return energy.joules / energy.seconds

    with Agent(engine="kernel", cores="1-2", policy="dpm", powercap_dir="/none") as agent:
        # Two cores that sleep draw 2.3 W, and 4.3 W awake.
        wait.until(lambda: watts() < 2.8, "the cores to have slept for most of the time")
        module("restart")
        assert watts() < 3.3


def comparison():
    with kernel_agent() as agent, Qemu("a", vcpus=2) as qemu:
        agent.load_table(2, table(20, ("plc", 0, 4, 2)))
        agent.call("SetPolicy", cores=[2], policy=dict(policy=pb.POLICY_DPM))
        thread = qemu.vcpu_threads()[0]
        own_cpus = os.sched_getaffinity(thread)
        core = start_vm(agent, qemu, SHARE, of_class("best-effort")).vcpus[0].core
        before = agent.call("GetCapacity").cores
        stock = dict(stock_governor="", duration_ms=3_600_000)
        for fields, words in ((stock, "promises to 1 vCPU"),
                              ({**stock, "stock_governor": "ondemand"}, "no cpufreq driver"),
                              (dict(policy=dict(policy=pb.POLICY_DVFS), duration_ms=1), "cpufreq")):
            with pytest.raises(grpc.RpcError, match=f"(?s)FAILED_PRECONDITION.*{words}"):
                agent.call("MeasureEnergy", **fields)
        assert is_enforced(thread, core)

        window = agent.stub.MeasureEnergy.future(
            pb.MeasureEnergyRequest(**stock, suspend_promises=True))
        assert "stock Linux" in agent.await_event("PROMISE_BROKEN", vm="").message
        assert agent.call("GetCapacity").free_ppm == 0
        assert os.sched_getscheduler(thread) & ~os.SCHED_RESET_ON_FORK == os.SCHED_OTHER
        assert os.sched_getaffinity(thread) == {core}
        window.cancel()
        wait.until(lambda: is_enforced(thread, core), "the agent to bind again")
        assert agent.call("GetCapacity").cores == before
        assert agent.call("GetStatus").cores[1].effective_policy == pb.POLICY_DPM
        agent.call("Release", name="a")
        assert os.sched_getaffinity(thread) == own_cpus


def edited_table():
    with kernel_agent() as agent:
        file = agent.folder / "plc.csv"
        for wcet in (2, 3):
            agent.kill()
            module("restart")
            file.write_text(f"cycle,20\ndomain,vcpu,release,deadline,wcet\nplc,0,0,4,{wcet}\n")
            # In long slots, the edited table surely comes before the stored one has started.
            assert agent.start(slot="10ms", table=f"1:{file}").reserved_ppm()[1] == wcet * 50_000


def reused_thread_id():
    with kernel_agent() as agent:
        with Qemu("a") as qemu:
            thread = start_vm(agent, qemu, SHARE).vcpus[0].thread_id
            agent.kill()
        Path("/proc/sys/kernel/ns_last_pid").write_text(str(thread - 1))
        with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as heir:
            assert heir.pid == thread
            assert not agent.start().vms()
            assert os.sched_getscheduler(thread) == os.SCHED_OTHER


def broken_promise():
    with kernel_agent() as agent, Qemu("a") as qemu:
        # This guest never runs, so it has time to lose only if its budget passes in slots.
        vcpu, = start_vm(agent, qemu, {**SHARE, "wakeup": pb.WAKEUP_SLOT}).vcpus
        events = agent.watch(vm="a")
        # Far more than the emulator's own noise could lose.
        Path(f"/sys/kernel/debug/slotshift/cpu{vcpu.core}/inject_late_us").write_text("1000000")
        lost_slots = 0
        while lost_slots < 150:
            event = next(events)
            assert (event.kind, event.vcpu) == (pb.Event.KIND_PROMISE_BROKEN, 0)
            lost_slots += event.lost_slots
        events.cancel()
        delivery = agent.vms()["a"].vcpus[0].delivery
        assert delivery.lost_slots >= lost_slots
        wait.until(lambda: agent.vms()["a"].vcpus[0].delivery.granted_slots
                   > delivery.granted_slots + 100, "the schedule to recover")


def missed_job():
    def submit(release_us):
        return agent.call("SubmitJob", vm="a", wcet_us=100_000, release_us=release_us,
                          deadline_us=release_us + 300_000).job

    def rob():
        """Whichever timer is next then comes after the deadline."""
        job = submit(500_000)
        Path(f"/sys/kernel/debug/slotshift/cpu{vcpu.core}/inject_late_us").write_text("1000000")
        return job if time.time_ns() < job.release_time.ToNanoseconds() - 50_000_000 else None

    with kernel_agent() as agent, Qemu("a") as qemu:
        # This guest never runs, so its jobs end in time only if their budget passes in slots.
        vcpu, = start_vm(agent, qemu, of_class("aperiodic", wakeup=pb.WAKEUP_SLOT)).vcpus
        late = wait.until(rob, "a job whose timer is held back before its release")
        assert agent.await_event("JOB_MISSED", job_id=late.id).lost_slots > 0
        assert agent.vms()["a"].vcpus[0].delivery.missed_jobs > 0

        # As if the agent had died between hearing of a job's end and storing it.
        sound = submit(5_000_000)
        agent.kill()
        earlier = shutil.copytree(agent.flags["state_dir"], agent.folder / "earlier")
        agent.start().await_event("JOB_FINISHED", job_id=sound.id)
        judged = agent.restart(state_dir=earlier).await_event("JOB_FINISHED", job_id=sound.id)
        assert "finished unobserved" in judged.message


def reclaim():
    with kernel_agent() as agent, Qemu("a") as qemu:
        start_vm(agent, qemu, of_class("aperiodic", reclaim=pb.RECLAIM_HALT))
        job = agent.call("SubmitJob", vm="a", wcet_us=600_000_000, deadline_us=900_000_000).job
        # The firmware soon halts, and so ends a job that would else take ten minutes.
        qemu.execute("cont")
        assert agent.await_event("JOB_FINISHED", job_id=job.id).slot < job.release_slot + 600_000


def critical_speed():
    with driver_with_turbo():
        for mhz in (400, 1000):
            with Agent(engine="kernel", cores="1", policy="combined", critical_mhz=mhz) as agent, \
                    Qemu("a") as qemu:
                start_vm(agent, qemu, periodic(100_000, 200_000, wakeup=pb.WAKEUP_SLOT))
                assert agent.call("GetStatus").cores[0].policy.critical_khz == mhz * 1000
                qemu.execute("cont")

                def turns_khz():
                    """Without the slot or two that a raise from the idle speed takes."""
                    return [span.frequency_khz
                            for span in agent.call("GetSchedule", core=1).history
                            if span.action == pb.Span.ACTION_RUN
                            and span.end_slot - span.start_slot >= 5]

                # In real time, late timers send many turns to full speed.
                wait.until(lambda: len(turns_khz()) >= 20 and mhz * 1000 in turns_khz(),
                           f"turns at {mhz} MHz")
                assert (400_000 in turns_khz()) == (mhz == 400)
            module("restart")


def offline_core():
    with kernel_agent() as agent, Qemu("a", vcpus=2) as qemu:
        agent.admit("filler", periodic(900_000, 100_000, core=1))
        moving, pinned = start_vm(agent, qemu, SHARE, {**SHARE, "core": 2}).vcpus
        agent.call("Release", name="filler")
        online = Path("/sys/devices/system/cpu/cpu2/online")
        online.write_text("0")
        try:
            wait.until(lambda: "offline" in agent.vms()["a"].vcpus[1].problem, "the problem")
            wait.until(lambda: is_enforced(moving.thread_id, 1), "the free vCPU to move")
            assert not agent.vms()["a"].vcpus[0].problem
        finally:
            online.write_text("1")
        wait.until(lambda: not agent.call("GetStatus").problems, "the core to be back")
        wait.until(lambda: is_enforced(pinned.thread_id, 2), "the pinned vCPU to be back")


def policy_without_platform():
    with kernel_agent() as agent:
        with pytest.raises(grpc.RpcError, match="FAILED_PRECONDITION"):
            agent.call("SetPolicy", policy=dict(policy=pb.POLICY_COMBINED))
        for core in agent.call("GetStatus").cores:
            assert core.effective_policy == pb.POLICY_BSS and core.frequency_obstacle
        with pytest.raises(StartFailed, match="the configured policy"):
            agent.restart(policy="dvfs")


def deadline_engine():
    with Agent(engine="deadline", cores="1-2") as agent, Qemu("a") as qemu:
        vcpu, = start_vm(agent, qemu, SHARE).vcpus
        sched_deadline = 6
        for _ in range(2):
            wait.until(lambda: os.sched_getscheduler(vcpu.thread_id) & ~os.SCHED_RESET_ON_FORK
                       == sched_deadline, "SCHED_DEADLINE")
            assert not agent.restart().call("GetStatus").problems
        refusal = agent.reserve("b", of_class("aperiodic")).refusal
        assert refusal.reason == pb.Refusal.REASON_NOT_SUPPORTED
        for rpc, fields in (("LoadTable", dict(core=2, table=table(20, ("plc", 0, 4, 2)))),
                            ("SetPolicy", dict(policy=dict(policy=pb.POLICY_DPM)))):
            with pytest.raises(grpc.RpcError, match="UNIMPLEMENTED"):
                agent.call(rpc, **fields)


def usage():
    with Agent(engine="kernel", cores="1-2", metrics_listen=METRICS) as agent, Qemu("a") as qemu:
        assert not any("older" in note for note in agent.call("GetStatus").engine.notes)
        agent.admit("a", SHARE)
        assert not agent.vms()["a"].vcpus[0].HasField("usage")
        thread = agent.bind("a", qemu.vcpu_threads()).vm.vcpus[0].thread_id
        # The firmware is busy for many periods, and then halts between its timer's ticks.
        qemu.execute("cont")

        def counted():
            return agent.vms()["a"].vcpus[0].usage

        wait.until(lambda: counted().exhaustions > 1 and counted().wakeups > 20, "the counts")
        before, metrics, after = counted(), vcpu_metrics(), counted()
        assert 12_000 < after.used_us <= cpu_time_us(thread) + 12_000
        assert sum(bucket.count for bucket in after.waits.buckets) == after.wakeups
        assert 0 < after.waits.longest_ns <= after.waits.total_ns
        assert before.used_us <= round(metrics["used_seconds_total"] * 1e6) <= after.used_us
        assert before.wakeups <= metrics["wakeups_total"] <= after.wakeups
        assert metrics["wakeup_wait_seconds_count"] == metrics["wakeups_total"]
        assert before.exhaustions <= metrics["budget_exhaustions_total"] <= after.exhaustions
        queries = manual.sections("integrations/prometheus.md", "promql")["Queries about guests"]
        assert set(re.findall(r"slotshift_vcpu_(\w+)", queries)) <= {
            series.split("{")[0] for series in metrics}
        assert "waits of a vCPU 0" in slotctl("list", "--histograms", agent=agent).stdout


def wakeup_in_slot():
    with kernel_agent() as agent, Qemu("a") as qemu:
        vcpu, = start_vm(agent, qemu, SHARE).vcpus
        changed, = agent.admit("a", {**SHARE, "wakeup": pb.WAKEUP_SLOT}).vcpus
        assert promise(changed) == promise(vcpu)
        # Without the store, only the module can have told the agent.
        assert agent.stop() == 0
        (agent.flags["state_dir"] / "state.db").unlink()
        assert agent.start().vms()["a"].vcpus[0].request.wakeup == pb.WAKEUP_SLOT


def deadline_usage():
    with Agent(engine="deadline", cores="1-2", metrics_listen=METRICS) as agent, Qemu("a") as qemu:
        thread = qemu.vcpu_threads()[0]
        qemu.execute("cont")
        wait.until(lambda: cpu_time_us(thread) > 50_000, "time that must not count")
        unbound_us = cpu_time_us(thread)
        start_vm(agent, qemu, SHARE)
        qemu.execute("system_reset")
        wait.until(lambda: agent.vms()["a"].vcpus[0].usage.used_us > 20_000, "time used")
        vcpu, = agent.vms()["a"].vcpus
        assert vcpu.usage.used_us <= cpu_time_us(thread) - unbound_us + 1
        assert [field.name for field, _ in vcpu.usage.ListFields()] == ["used_us"]
        lost_us = sum(loss.lost_us + 1 for loss in vcpu.delivery.losses)
        assert 0 <= vcpu.delivery.granted_slots - vcpu.usage.used_us // 1000 <= lost_us // 1000 + 1
        assert vcpu.delivery.delivered_ppm > 0
        metrics = vcpu_metrics()
        assert metrics["used_seconds_total"] > 0.02 and metrics["granted_seconds_total"] >= 0.02
        assert not any("wakeup" in name for name in metrics)
        shown = "".join(slotctl(each, "--wide", agent=agent).stdout for each in ("list", "status"))
        assert "USED" in shown and "GOT" in shown
        assert not any(title in shown for title in ("WAKE-UPS", "LATE SLOTS"))
        refusal = agent.reserve("b", {**SHARE, "wakeup": pb.WAKEUP_SLOT}).refusal
        assert refusal.reason == pb.Refusal.REASON_NOT_SUPPORTED


@contextlib.contextmanager
def driver_with_turbo():
    """From 400 to 1000 MHz, and 1500 in turbo."""
    mimic = Path("/sys/module/labhw/parameters/mimic")
    mimic.write_text("acpi-cpufreq")
    try:
        yield
    finally:
        mimic.write_text("none")


def capped_core_and_intruder():
    cap = Path("/sys/devices/system/cpu/cpu2/cpufreq/scaling_max_freq")
    # Its name holds an escape sequence, broken UTF-8 and what /proc's own files are made of.
    napper = r"printf 'a) \033[2J\377\n' > /proc/$$/comm; while :; do read -rt 0.1; done"
    for engine in "kernel", "deadline":
        # A module that still held these cores would make the intruder ordinary.
        module("restart")
        with driver_with_turbo(), Agent(engine=engine, cores="1-2") as agent:
            def problems():
                return list(agent.call("GetStatus").problems)

            cap.write_text("1000000")
            assert not problems()
            cap.write_text("400000")
            assert "core 2 is capped at 400 of 1000 MHz" in wait.until(problems, "the cap")[0]
            cap.write_text("1500000")
            with subprocess.Popen(["taskset", "-c", "1", "chrt", "--rr", "7", "bash", "-c", napper],
                                  stdin=subprocess.PIPE) as intruder:
                try:
                    wait.until(lambda: f"of process {intruder.pid}" in str(problems()), "its name")
                    assert "rr 7" in agent.await_event("INTRUDER").message
                    assert "\x1b" not in slotctl("status", agent=agent).stdout
                    os.sched_setaffinity(intruder.pid, {0})
                    wait.until(lambda: not problems(), "both to clear")
                finally:
                    intruder.kill()


def deadline_with_turbo():
    with driver_with_turbo(), Agent(engine="deadline", cores="1") as agent:
        assert "only 63.3332% of a core" in str(agent.call("GetStatus").engine.notes)
        assert agent.reserve("a", periodic(700_000)).refusal.reason == pb.Refusal.REASON_NO_CAPACITY
        agent.admit("a", periodic(600_000))


def main():
    failures = {}
    for scenario in (restart, lost_store, reloaded_module, edited_table, reused_thread_id,
                     broken_promise, offline_core, policy_without_platform, deadline_engine,
                     usage, wakeup_in_slot, deadline_usage, modelled_energy, comparison,
                     capped_core_and_intruder, deadline_with_turbo, missed_job, reclaim,
                     critical_speed):
        try:
            scenario()
            failures[scenario.__name__] = ""
        except (Exception, pytest.fail.Exception):
            failures[scenario.__name__] = traceback.format_exc()
        subprocess.run(["lab-service", "restart", "module"], check=True)
    Path(os.environ["LAB_OUT"], "failures.json").write_text(json.dumps(failures))


if __name__ == "__main__":
    main()
