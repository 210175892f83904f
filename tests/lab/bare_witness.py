"""A witness in a QEMU of its own, for trials of many: libvirt starts VMs slowly in the lab."""

import socket
import subprocess
from pathlib import Path

from deploy.lab.trial import node
from deploy.lab.trial.domain import CHECKOUT, PATIENCE_S
from deploy.lab.trial.witness import Witness


class BareWitness(Witness):
    def __init__(self, name, reservation):
        super().__init__(name, None)
        self._terms = [f"--{key}={value}" for key, value in reservation.items()]

    def start(self):
        """Raises Refused, and leaves nothing running, if it does not fit."""
        serial, qmp = f"/run/{self.name}.serial", f"/run/{self.name}.qmp"
        Path(serial).unlink(missing_ok=True)
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(serial)
            listener.listen()
            self._qemu = subprocess.Popen([
                "qemu-system-x86_64", "-accel", "kvm", "-cpu", "host", "-m", "16", "-nodefaults",
                "-machine", "pc,acpi=off,usb=off", "-display", "none",
                "-bios", "/usr/share/qemu/qboot.rom", "-kernel", CHECKOUT / "build/witness.elf",
                "-append", "mode=wait", "-serial", f"unix:{serial}",
                "-qmp", f"unix:{qmp},server=on,wait=off"])
            self._serial, _ = listener.accept()
        self._serial.settimeout(PATIENCE_S)
        self.read()
        try:
            node.slotctl("attach", self.name, "--qmp", qmp, *self._terms)
        except node.Refused:
            self._qemu.kill()
            raise
        return self

    def destroy(self):
        node.slotctl("release", self.name, "--force")
        self._qemu.kill()
        self._qemu.wait()
