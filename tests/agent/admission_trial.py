"""Runs in the lab node, for test_admission_in_the_lab.py. CPUs 0 and 1 are SMT siblings, as are 2
and 3, and all but CPU 0 are isolated."""

import json
import os
import re
import subprocess
import traceback
from pathlib import Path

import pytest

from support import wait
from support.agent import Agent, of_class, pb, periodic
from support.qemu import Qemu
from support.slotctl import slotctl

SHARE = periodic(200_000)
JOB = dict(vm="jobs", wcet_us=1000, deadline_us=10_000_000)
CPU = Path("/sys/devices/system/cpu")


def service(*arguments):
    subprocess.run(["lab-service", *arguments], check=True)


def unfit(answer):
    assert answer.refusal.reason == pb.Refusal.REASON_UNFIT_HOST, answer
    assert "allow-unfit-host" in answer.refusal.message
    return answer.refusal.message


def kernel_without_preempt_rt():
    Path("/tmp/zero").write_text("0\n")
    disguise = ("mount --bind /tmp/zero /proc/sys/kernel/version;"
                'mount --bind /tmp/zero /sys/kernel/realtime; exec "$@"')
    with Agent(["unshare", "-m", "sh", "-c", disguise, "-"], engine="kernel", cores="2") as agent:
        for vcpu in SHARE, of_class("aperiodic"):
            assert "not PREEMPT_RT (boot one that is" in unfit(agent.reserve("a", vcpu))
        agent.admit("b", of_class("best-effort"))
        capacity = agent.call("GetCapacity")
        assert capacity.cores[0].unfit and capacity.free_ppm == 0

        agent.restart(allow_unfit_host="on")
        agent.admit("a", SHARE)
        assert agent.call("GetCapacity").engine.allows_unfit_host
        shown = slotctl("status", "--wide", agent=agent).stdout
        assert "allow-unfit-host is on" in shown
        assert "! the kernel is not PREEMPT_RT, so what allow-unfit-host admits" in shown

        agent.restart(allow_unfit_host=None)
        assert not agent.vms()["a"].vcpus[0].problem


def core_that_is_not_isolated():
    with Agent(engine="deadline", cores="0,2") as agent:
        message = unfit(agent.reserve("a", periodic(200_000, core=0)))
        assert "core 0 is not isolated (add 0 to the boot parameter isolcpus" in message
        assert [vcpu.core for vcpu in agent.admit("a", SHARE, SHARE).vcpus] == [2, 2]
        full = agent.reserve("b", periodic(800_000)).refusal
        assert full.reason == pb.Refusal.REASON_NO_CAPACITY and "not isolated" in full.message


def smt_siblings():
    with Agent(engine="kernel", cores="1-3") as agent:
        message = unfit(agent.reserve("a", SHARE))
        assert "cores 2-3 each have a managed SMT sibling (take 3 out of `cores`" in message
        assert "other work, CPU 0 (take 1 out of `cores`)" in message
    service("restart", "module")
    with Agent(engine="kernel", cores="2") as agent:
        def ask():
            return agent.reserve("a", SHARE, dry_run=True)

        wait.until(lambda: ask().HasField("vm"), "an idle sibling to pass")
        with subprocess.Popen(["taskset", "-c", "3", "sh", "-c", "while :; do :; done"]) as work:
            try:
                wait.until(lambda: ask().HasField("refusal"), "its work to show")
                fix = re.search(r"other work, CPU 3 \(run `(.*?)`", unfit(ask()))[1]
                subprocess.run(fix.split(), check=True)
                assert ask().HasField("vm")
            finally:
                work.kill()
                (CPU / "cpu3/online").write_text("1")


def capped_core():
    cap = CPU / "cpu2/cpufreq/scaling_max_freq"
    with Agent(engine="kernel", cores="2") as agent, Qemu("runs") as qemu:
        agent.admit("runs", SHARE)
        agent.bind("runs", qemu.vcpu_threads())
        agent.admit("stored", SHARE)
        agent.admit("jobs", of_class("aperiodic"))
        cap.write_text("1000000")
        try:
            wait.until(lambda: agent.call("GetStatus").cores[0].capacity.unfit, "the cap")
            assert "capped at 1000 of 2300 MHz" in unfit(agent.reserve("new", SHARE))
            unfit(agent.reserve("runs", periodic(300_000)))
            unfit(agent.call("SubmitJob", **JOB))
            agent.admit("stored", SHARE, owner=pb.OWNER_LIBVIRT)

            service("restart", "module")
            wait.until(lambda: Path("/sys/kernel/debug/slotshift/vcpus").read_text().count("\n") > 2
                       and agent.reserved_ppm() == {2: 400_000}, "the agent to restore them")
            agent.restart()
            assert [vm.vcpus[0].problem for vm in agent.vms().values()] == [""] * 3
        finally:
            cap.write_text("2300000")
        wait.until(lambda: agent.reserve("new", SHARE).HasField("vm"), "the cap to lift")
        assert agent.call("SubmitJob", **JOB).HasField("job")


def main():
    failures = {}
    for scenario in (kernel_without_preempt_rt, smt_siblings, capped_core,
                     core_that_is_not_isolated):
        try:
            scenario()
            failures[scenario.__name__] = ""
        except (Exception, pytest.fail.Exception):
            failures[scenario.__name__] = traceback.format_exc()
        service("restart", "module")
    Path(os.environ["LAB_OUT"], "failures.json").write_text(json.dumps(failures))


if __name__ == "__main__":
    main()
