"""What the scripts that run inside the lab node share."""

import contextlib
import os
from pathlib import Path

from deploy.lab.trial import verdict, window
from deploy.lab.trial.machine import X86
from host.observer import Observer, bound_threads, qemu_pid, threads_by_name
from support import paths, wait
from support.libvirtd import domain_xml

CORE = 1
agent = Observer("unix:/run/slotshift/agent.sock")


def kvm_domain(name, metadata, **options):
    """A guest that halts."""
    boot = (f'<kernel>{paths.WITNESS}</kernel><cmdline>mode=wait</cmdline>'
            f'<loader type="rom">{X86.firmware}</loader>')
    return domain_xml(name, metadata, boot=boot, kind="kvm", **options)


def pid_of(domain):
    return qemu_pid("/run", domain)


def held_by_module():
    """One dict of fields for each vCPU that the module holds."""
    lines = Path("/sys/kernel/debug/slotshift/vcpus").read_text().splitlines()
    return [dict(word.split("=", 1) for word in line.split() if "=" in word) for line in lines]


def misplaced_threads(pid, vcpu_threads):
    """vCPU threads that the module does not run on the core, and others that may run there."""
    dispatched = {int(vcpu["thread"]) for vcpu in held_by_module()}
    wrong = []
    for name, thread in threads_by_name(pid):
        with contextlib.suppress(ProcessLookupError):
            cpus = os.sched_getaffinity(thread)
            if thread in vcpu_threads:
                misplaced = cpus != {CORE} or thread not in dispatched
            else:
                # KVM's page worker shares a vCPU's cpuset.
                misplaced = CORE in cpus and not name.startswith("kvm-nx-lpage")
            wrong += [(name, cpus)] * misplaced
    return wrong


def await_managed(name, pid=None):
    pid = pid or pid_of(name)
    threads = set(bound_threads(agent.await_bound(name, pid)).values())
    wait.until(lambda: not misplaced_threads(pid, threads), lambda: misplaced_threads(pid, threads))
    agent.await_vm(name, lambda vm: not vm["drift"])


def assert_promises_hold(*witnesses):
    """Each one tries to take the whole core, and measures itself."""
    reports = window.measure({each: {"mode": "spin"} for each in witnesses}, window_ms=200).reports
    promises = [verdict.Promise(each.name, int(each.reservation["utilization"][:-1]) * 10_000,
                                int(each.reservation["latency"][:-2]) * 1000) for each in witnesses]
    assert verdict.broken(promises, reports) == []
    # With more than its share, a VM would be running unmanaged.
    for promise in promises:
        assert reports[promise.domain]["work_ppm"] <= 1.1 * promise.utilization_ppm, reports
