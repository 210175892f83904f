"""A node on this machine: a private libvirtd, and beside it an agent with the sim engine."""

import contextlib
from pathlib import Path

from host.observer import Observer, qemu_pid
from support.agent import Agent
from support.libvirtd import Libvirtd


class Node(Observer):
    """A context manager."""

    def __init__(self, hostname="node"):
        self.libvirtd = Libvirtd(hostname)
        super().__init__(self.libvirtd.agent_address)
        self.agent = Agent(prefix=self.libvirtd.enter, address=self.address, cores="1",
                           listen="unix:/run/slotshift/agent.sock", libvirt_uri="qemu:///system",
                           reconcile_period="300ms")
        self.virsh = self.libvirtd.virsh
        self.create = self.libvirtd.create

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            stack.enter_context(self.libvirtd)
            stack.enter_context(self.agent)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error):
        # pytest shows this only for a test that failed.
        print(self.agent.log())
        self._stack.__exit__(*error)

    def pid(self, domain):
        return qemu_pid(self.libvirtd.path("/run"), domain)

    def running(self):
        return sorted(self.virsh("list", "--name").stdout.split())

    def hook_is_waiting(self):
        for pid in self.libvirtd.processes():
            with contextlib.suppress(OSError):
                if Path(f"/proc/{pid}/exe").readlink().name == "slotshift-hook-client":
                    return True
        return False
