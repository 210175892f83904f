"""Inside a node with cores 1 and 2: KVM guests come, go and are disturbed while others run.

The CPUs run in parallel and timers are often late, so nothing here judges a time. The kernel's log
is the verdict. Each step must still succeed, or it would have shown the kernel nothing.
"""

import itertools
import os
import random
import signal
import time
from pathlib import Path

from deploy.lab.trial import node
from deploy.lab.trial.linux import LinuxGuest
from deploy.lab.trial.verdict import Deadline, Promise
from deploy.lab.trial.witness import Witness, spinning
from host.lab_node import agent, held_by_module, pid_of
from support import wait

KINDS = ({"utilization": "20%", "latency": "20ms"},
         {"utilization": "10%", "latency": "40ms", "extra": "true"},
         {"utilization": "20%", "latency": "20ms", "wakeup": "slot", "reclaim": "halt"},
         {"class": "best-effort"},
         {"class": "aperiodic"})
BY_EVENTS = Deadline(20_000, 100_000, 100_000)
POLICIES = ("dpm", "dvfs", "combined", "bss")
# Rare wake-ups, since each is dear under nested emulation.
HALTING = {"mode": "halt", "sleep_us": 137_000, "windows": 0}
PATIENCE_S = 300

choices = random.Random(1)


def tell(step):
    print(f"{time.monotonic():.0f} s: {step}")


def await_bound(*guests):
    def all_bound():
        bound = {vcpu["label"].split("/")[0] for vcpu in held_by_module() if int(vcpu["thread"])}
        return bound == {guest.name for guest in guests}
    wait.until(all_bound, held_by_module, PATIENCE_S)


def suspend(guest):
    node.virsh(f"suspend {guest.name}; resume {guest.name}")


def stray(guest):
    os.sched_setaffinity(guest.vcpus()[0]["thread_id"], {0})


def unplug_its_core(guest):
    online = Path(f"/sys/devices/system/cpu/cpu{guest.vcpus()[0]['core']}/online")
    online.write_text("0")
    online.write_text("1")


def reload_module(_):
    node.run("lab-service", "restart", "module")


def kill_agent(_):
    node.run("lab-service", "kill", "agent")
    node.run("lab-service", "start", "agent")


DISTURBANCES = (suspend, stray, unplug_its_core, reload_module, kill_agent)


def visit(number, residents):
    guest = Witness(f"visitor{number}", KINDS[number % len(KINDS)]).start()
    guest.order(**(HALTING if number % 2 else {"mode": "load"}))
    if guest.reservation.get("class") == "aperiodic":
        node.slotctl("job", guest.name, "--wcet", "200ms", "--deadline", "10s")
    node.slotctl("policy", POLICIES[number % len(POLICIES)])
    DISTURBANCES[number % len(DISTURBANCES)](choices.choice([guest, *residents]))
    await_bound(guest, *residents)
    if number % 2:
        os.kill(pid_of(guest.name), signal.SIGKILL)
    else:
        guest.destroy()
    await_bound(*residents)


def crowd(*residents):
    """A visitor that needs a move, and then one that has to be split."""
    moving = Witness("moving", {"utilization": "60%", "latency": "100ms"}).start()
    assert len({guest.vcpus()[0]["core"] for guest in residents}) == 1
    split = Witness("split", {"utilization": "21%", "latency": "100ms"}).start()
    assert "second_core" in split.vcpus()[0]
    # Each order wakes it from CPU 0, on whichever core has its thread.
    for _ in range(5):
        with spinning([split, moving]):
            time.sleep(1)
    split.order(**HALTING)
    kill_agent(split)
    await_bound(moving, split, *residents)
    for guest in moving, split:
        guest.destroy()
    await_bound(*residents)


def churn_witnesses():
    residents = [Witness(name, {"utilization": share, "latency": "100ms"}).start()
                 for name, share in (("small", "20%"), ("large", "45%"))]
    for resident in residents:
        resident.order(**HALTING)
    for number in range(len(KINDS)):
        tell(f"visitor {number}")
        visit(number, residents)
    tell("a move and a split")
    residents[0].resize(Promise(residents[0].name, 220_000, 100_000))
    crowd(*residents)
    for resident in residents:
        resident.destroy()


def disturb_linux():
    """Alone and with extra time, since its ticks take most of a core here."""
    tell("a Linux guest")
    linux = LinuxGuest("linux", {"utilization": "50%", "latency": "1s", "extra": "true"}).start()
    for policy, disturb in zip(POLICIES, (suspend, stray, reload_module, kill_agent)):
        tell(f"{policy} and {disturb.__name__}")
        node.slotctl("policy", policy)
        disturb(linux)
        await_bound(linux)
    linux.resize(Deadline(12_000, 20_000, 100_000))
    linux.start_spinner()
    suspend(linux)
    assert linux.run("echo alive") == "alive"
    linux.destroy()


def disturb_held():
    """One is held in its guest, and the other halts and wakes."""
    tell("guests with a deadline")
    guests = [Witness(name, {**BY_EVENTS.metadata(), "core": "1"}).start()
              for name in ("busy", "idle")]
    guests[0].order(mode="load")
    guests[1].order(**HALTING)
    for policy, disturb in zip(itertools.cycle(POLICIES), DISTURBANCES):
        tell(f"{policy} and {disturb.__name__}")
        node.slotctl("policy", policy)
        disturb(guests[0])
        await_bound(*guests)
    assert all(guest.vcpus()[0]["usage"]["responses"]["events"] for guest in guests)
    os.kill(pid_of(guests[0].name), signal.SIGKILL)
    guests[1].destroy()


def main():
    disturb_held()
    churn_witnesses()
    disturb_linux()
    await_bound()
    assert agent.vms() == {}
    node.run("lab-service", "stop", "module")


if __name__ == "__main__":
    main()
