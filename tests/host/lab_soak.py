"""Runs inside the lab node: 1,000 admissions and releases beside two VMs that keep running.

Each admission binds a KVM vCPU thread. Every hundredth is a whole `virsh create` and `destroy`; the
others reuse one QEMU, because starting one takes seconds here. Writes $LAB_OUT/soak.json.
"""

import json
import os
import random
import re
import time
from pathlib import Path

from deploy.lab.trial.node import virsh
from deploy.lab.trial.witness import Witness
from host.lab_node import CORE, agent, held_by_module, kvm_domain
from support.agent import Client, periodic
from support.libvirtd import reservation
from support.qemu import Qemu

ADMISSIONS = 1000
BATCH = 100
SLOT_NS = 1_000_000
KEPT_EVENTS = 4096
# Some objects are freed only after RCU's grace period.
FREEING_S = 0.3


def number_after(name, path):
    return int(re.search(rf"{name}\W+(\d+)", Path(path).read_text())[1])


def return_spare_slabs():
    """Linux keeps several hundred KiB of them, and how many comes and goes like a leak."""
    time.sleep(FREEING_S)
    for cache in Path("/sys/kernel/slab").iterdir():
        if not cache.is_symlink():
            (cache / "shrink").write_text("1")


def sample():
    return_spare_slabs()
    process = Path("/proc", Path("/run/lab-agent.pid").read_text().strip())
    return {"agent_kib": number_after("RssAnon", process / "status"),
            "agent_threads": number_after("Threads", process / "status"),
            "agent_descriptors": len(os.listdir(process / "fd")),
            "module_bytes": number_after("memory_bytes",
                                         f"/sys/kernel/debug/slotshift/cpu{CORE}/stats"),
            "slab_kib": number_after("SUnreclaim", "/proc/meminfo"),
            "vmalloc_kib": number_after("VmallocUsed", "/proc/meminfo")}


def delivered(vm):
    (vcpu,) = vm.vcpus
    periods = vcpu.delivery.elapsed_slots * SLOT_NS // vcpu.period_ns
    return {"promised_slots": periods * vcpu.budget_ns // SLOT_NS,
            "granted_slots": vcpu.delivery.granted_slots, "lost_slots": vcpu.delivery.lost_slots}


def fill_event_history(client):
    """The agent grows until this is full, which would hide a leak or pass for one."""
    for _ in range(KEPT_EVENTS // 2):
        client.admit("churn", periodic(200_000))
        client.call("Release", name="churn")


def main():
    client = Client(agent.address)
    fill_event_history(client)
    Witness("halting", {"utilization": "30%", "latency": "10ms"}).start()
    Witness("spinning", {"utilization": "5%", "latency": "40ms"}).start().order(
        mode="load")
    Path("/run/whole.xml").write_text(kvm_domain("whole", reservation()))
    choices = random.Random(1)
    admissions = 0
    samples = []
    with Qemu("churn", accel="kvm") as qemu:
        threads = qemu.vcpu_threads()
        while admissions < ADMISSIONS:
            for _ in range(BATCH - 1):
                client.admit("churn", periodic(choices.randrange(50_000, 400_000),
                                               choices.randrange(10_000, 40_000)))
                client.bind("churn", threads)
                admissions += client.call("Release", name="churn").released
            virsh("create /run/whole.xml; destroy whole")
            admissions += 1
            samples.append(sample())
            print(admissions, samples[-1])
    vms = client.vms()
    Path(os.environ["LAB_OUT"], "soak.json").write_text(json.dumps({
        "admissions": admissions, "samples": samples, "held_by_agent": list(vms),
        "held_by_module": len(held_by_module()), "bystanders": list(map(delivered, vms.values()))}))


if __name__ == "__main__":
    main()
