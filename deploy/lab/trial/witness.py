"""A witness VM, started through virsh and driven over its serial port. Runs inside the node."""

import json
import socket
import xml.etree.ElementTree as ET
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from deploy.lab.trial.node import virsh

CHECKOUT = Path(__file__).resolve().parents[3]
NAMESPACE = "urn:slotshift:v1"
# This firmware starts a guest several times sooner than SeaBIOS under nested emulation.
FIRMWARE = "/usr/share/qemu/qboot.rom"
PATIENCE_S = 300

Report = dict[str, Any]


class Witness:
    """`reservation` holds the metadata's attributes; with None the domain has no metadata.
    `pin` is a <vcpupin> CPU list. A witness halts until it is given an order."""

    def __init__(self, name: str, reservation: Mapping[str, str] | None,
                 pin: str | None = None) -> None:
        self.name = name
        self.reservation = reservation
        self._pin = pin
        self._folder = Path("/run/witness") / name
        self._serial: socket.socket | None = None
        self._received = b""

    def domain_xml(self) -> str:
        ET.register_namespace("ss", NAMESPACE)
        domain = ET.parse(CHECKOUT / "deploy/witness/witness.xml").getroot()

        def element(path: str) -> ET.Element:
            return domain.findall(path)[0]

        element("name").text = self.name
        if self.reservation is None:
            domain.remove(element("metadata"))
        else:
            element("metadata/*").attrib = dict(self.reservation)
        if self._pin:
            ET.SubElement(ET.SubElement(domain, "cputune"), "vcpupin", vcpu="0", cpuset=self._pin)
            ET.SubElement(element("cputune"), "emulatorpin", cpuset="0")
        element("os/kernel").text = str(CHECKOUT / "build/witness.elf")
        element("os/cmdline").text = "mode=wait"
        ET.SubElement(element("os"), "loader", type="rom").text = FIRMWARE
        element("devices/serial").set("type", "unix")
        ET.SubElement(element("devices/serial"), "source", mode="connect",
                      path=str(self._folder / "serial"))
        return ET.tostring(domain, encoding="unicode")

    def start(self) -> "Witness":
        """Defines and starts the domain. Returns when the guest has booted, or raises Refused."""
        self._folder.mkdir(parents=True, exist_ok=True)
        definition = self._folder / "domain.xml"
        # A second definition would have another UUID, which libvirt refuses.
        define = "" if definition.exists() else f"define {definition};"
        definition.write_text(self.domain_xml())
        (self._folder / "serial").unlink(missing_ok=True)
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(self._folder / "serial"))
            listener.listen()
            listener.settimeout(PATIENCE_S)
            virsh(f"{define} start {self.name}")
            self._serial, _ = listener.accept()
        self._serial.settimeout(PATIENCE_S)
        self._received = b""
        self.read()
        return self

    def destroy(self) -> None:
        virsh("destroy", self.name)
        if self._serial:
            self._serial.close()

    def order(self, **fields: int | str) -> None:
        """Sends an order without waiting; the witness answers {"ready": true}, then reports."""
        assert self._serial, f"{self.name} is not started"
        self._serial.sendall(" ".join(f"{k}={v}" for k, v in fields.items()).encode() + b"\n")

    def read(self) -> Report:
        assert self._serial, f"{self.name} is not started"
        while b"\n" not in self._received:
            more = self._serial.recv(4096)
            if not more:
                raise RuntimeError(f"witness {self.name} has stopped")
            self._received += more
        line, self._received = self._received.split(b"\n", 1)
        report: Report = json.loads(line)
        if "error" in report:
            raise RuntimeError(f"witness {self.name}: {report['error']}")
        return report
