"""A real QEMU that libvirt does not manage. Its guest never runs unless it is resumed."""

import json
import socket
import subprocess
import tempfile
from pathlib import Path

from support import wait

# Monitor commands that stand in for a guest's ACPI driver. This one needs the firmware's set-up.
POWER_OFF = "o /h 0x604 0x2000"


def eject_vcpu(vcpu):
    """Under TCG the guest must not run afterwards. QEMU keeps the vCPU's memory listener, which
    writes to its freed jump cache at each change of the memory map, as the firmware makes."""
    return ["o /w 0xaf00 0", f"o /w 0xaf00 {vcpu}", "o /b 0xaf04 8"]


class Qemu:
    """A context manager. `qmp_socket` is a free monitor; `execute` uses another."""

    def __init__(self, name, vcpus=1, most_vcpus=None, accel="tcg,thread=multi",
                 named_threads=True, arguments=()):
        self._folder = tempfile.TemporaryDirectory(prefix="qemu.")
        self.qmp_socket = Path(self._folder.name, "qmp.sock")
        own_socket = Path(self._folder.name, "own.sock")
        threads = "on" if named_threads else "off"
        self.process = subprocess.Popen([
            "setpriv", "--pdeathsig", "KILL", "qemu-system-x86_64", "-nodefaults", "-S",
            "-display", "none", "-accel", accel, "-m", "16",
            "-name", f"guest={name.replace(',', ',,')},debug-threads={threads}",
            "-smp", f"{vcpus},sockets={most_vcpus or vcpus},maxcpus={most_vcpus or vcpus}",
            "-qmp", f"unix:{self.qmp_socket},server=on,wait=off",
            "-qmp", f"unix:{own_socket},server=on,wait=off", *arguments], stdin=subprocess.DEVNULL)
        self._socket = socket.socket(socket.AF_UNIX)
        wait.until(lambda: self.process.poll() is not None
                   or self._socket.connect_ex(str(own_socket)) == 0, "QEMU's monitor")
        self._socket.settimeout(120)
        self._replies = self._socket.makefile("r")
        self.execute("qmp_capabilities")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def execute(self, command, arguments=None):
        request = {"execute": command, "arguments": arguments or {}}
        self._socket.sendall(json.dumps(request).encode())
        for reply in map(json.loads, self._replies):
            assert "error" not in reply, reply
            if "return" in reply:
                return reply["return"]
        raise AssertionError(f"QEMU left during {command}")

    def human_command(self, line):
        self.execute("human-monitor-command", {"command-line": line})

    def vcpu_threads(self):
        """Thread ids by vCPU id."""
        return {cpu["cpu-index"]: cpu["thread-id"] for cpu in self.execute("query-cpus-fast")}

    def kill(self):
        self.process.kill()
        self.process.wait()
        self._replies.close()
        self._socket.close()
        self._folder.cleanup()
