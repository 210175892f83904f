"""A witness in a QEMU of its own, for trials of many: libvirt starts VMs slowly in the lab."""

import platform
import socket
import subprocess
from pathlib import Path

from deploy.lab.trial import node
from deploy.lab.trial.domain import CHECKOUT, PATIENCE_S
from deploy.lab.trial.witness import Witness

MACHINES = {
    "x86_64": ["-machine", "pc,acpi=off,usb=off", "-bios", "/usr/share/qemu/qboot.rom"],
    "aarch64": ["-machine", "virt,gic-version=host,acpi=off,usb=off"],
}


class BareWitness(Witness):
    def __init__(self, name, reservation):
        super().__init__(name, None)
        self._terms = [f"--{key}={value}" for key, value in reservation.items()]
        self._qmp = f"/run/{name}.qmp"

    def boot(self, order):
        """Starts it with no reservation, and returns QEMU's process."""
        serial, machine = f"/run/{self.name}.serial", platform.machine()
        Path(serial).unlink(missing_ok=True)
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(serial)
            listener.listen()
            self._qemu = subprocess.Popen([
                f"qemu-system-{machine}", "-accel", "kvm", "-cpu", "host", "-m", "16",
                "-nodefaults", *MACHINES[machine], "-display", "none",
                "-kernel", CHECKOUT / "build/witness.elf", "-append", order,
                "-serial", f"unix:{serial}", "-qmp", f"unix:{self._qmp},server=on,wait=off"])
            self._serial, _ = listener.accept()
        self._serial.settimeout(PATIENCE_S)
        self.read()
        return self._qemu

    def start(self):
        """Raises Refused, and leaves nothing running, if it does not fit."""
        self.boot("mode=wait")
        try:
            node.slotctl("attach", self.name, "--qmp", self._qmp, *self._terms)
        except node.Refused:
            self._qemu.kill()
            raise
        return self

    def enquire(self):
        """Its answer to the byte ENQ."""
        self._serial.sendall(b"\5")
        return self._serial.recv(1)

    def destroy(self):
        node.slotctl("release", self.name, "--force")
        self._qemu.kill()
        self._qemu.wait()
