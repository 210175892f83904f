"""What an operator sees of a node through slotctl and /proc."""

import itertools
import json
import re
import subprocess
import time
from pathlib import Path

from support import paths, wait
from support.libvirtd import domain_xml, reservation
from support.slotctl import slotctl


def qemu_pid(run_folder, domain):
    status = Path(run_folder, f"libvirt/qemu/{domain}.xml").read_text()
    return int(re.search(r"<domstatus .* pid='(\d+)'", status)[1])


def threads_by_name(pid):
    """A list of (name, id) for all the threads of a process."""
    return [((task / "comm").read_text().strip(), int(task.name))
            for task in Path(f"/proc/{pid}/task").iterdir()]


def vcpu_threads(pid):
    """By vCPU id, from the names that QEMU gives them."""
    return {int(name[4:].split("/")[0]): thread for name, thread in threads_by_name(pid)
            if name.startswith("CPU ")}


def bound_threads(vm):
    return {vcpu["id"]: vcpu["thread_id"] for vcpu in vm["vcpus"]}


def terms(vm):
    """What changes if a VM is admitted or bound anew."""
    return [(vcpu["core"], vcpu["reserved_ppm"], vcpu["start_slot"], vcpu["thread_id"])
            for vcpu in vm["vcpus"]]


def shares(vm):
    """(budget, period) of each vCPU."""
    return [(vcpu["budget_slots"], vcpu["period_slots"]) for vcpu in vm["vcpus"]]


class Observer:
    def __init__(self, address):
        self.address = address

    def slotctl(self, *arguments, check=True, stdin=""):
        return slotctl(*arguments, agent=self, status=0 if check else None, stdin=stdin)

    def json(self, *arguments):
        return json.loads(self.slotctl(*arguments, "--json").stdout)

    def vms(self):
        return {vm["name"]: vm for vm in self.json("list")["vms"]}

    def problems(self):
        return "\n".join(self.json("status")["problems"])

    def attach(self, path, name="q", utilization="20%", check=True):
        return self.slotctl("attach", name, "--qmp", path, "--utilization", utilization,
                            "--latency", "10ms", check=check)

    def events(self, name):
        """All of a VM's events so far. A refusal, which changes nothing, marks where they end."""
        mark = f"mark-{time.monotonic_ns()}"
        self.slotctl("admit", "-", check=False,
                     stdin=domain_xml(mark, reservation('utilization="100%" latency="1us"')))
        command = [paths.SLOTCTL, "--agent", self.address, "watch", "--history", "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as watch:
            events = list(itertools.takewhile(lambda event: event["vm"] != mark,
                                              map(json.loads, watch.stdout)))
            watch.kill()
        return [event for event in events if event["vm"] == name]

    def await_vm(self, name, condition=lambda vm: True):
        def found():
            vm = self.vms().get(name)
            return vm and condition(vm) and vm

        return wait.until(found, lambda: f"{name} to change: {self.vms()} {self.problems()}")

    def await_bound(self, name, pid):
        """Waits until exactly this QEMU's vCPU threads are bound, and the promise holds."""
        return self.await_vm(name, lambda vm: bound_threads(vm) == vcpu_threads(pid)
                             and not any(vcpu["problem"] for vcpu in vm["vcpus"]))

    def await_gone(self, name):
        wait.until(lambda: name not in self.vms(), lambda: f"the release of {self.vms()}")

    def await_problem(self, text):
        wait.until(lambda: text in self.problems(), lambda: f"{text!r} in {self.problems()!r}")
