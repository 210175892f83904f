"""A VM that is started through virsh and driven over its serial port. Runs inside the node."""

import os
import socket
import time
import xml.etree.ElementTree as ET
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

from deploy.lab.trial.machine import MACHINE
from deploy.lab.trial.node import Refused, nanoseconds, run, slotctl, virsh
from deploy.lab.trial.verdict import Deadline, Promise

CHECKOUT = Path(__file__).resolve().parents[3]
NAMESPACE = "urn:slotshift:v1"
PATIENCE_S = 300
CHANGE_PATIENCE_S = 30
SCHED_DEADLINE = 6

Vcpu = dict[str, Any]


def element(domain: ET.Element, path: str) -> ET.Element:
    return domain.findall(path)[0]


class Domain:
    """`reservation` holds the metadata's attributes; with None the domain has no metadata.
    `pin` is a <vcpupin> CPU list."""

    def __init__(self, name: str, reservation: Mapping[str, str] | None, template: Path,
                 pin: str | None = None) -> None:
        self.name = name
        self.reservation = reservation
        self._template = template
        self._pin = pin
        self._folder = Path("/run/witness") / name
        self._serial: socket.socket | None = None
        self._received = b""

    def _complete(self, domain: ET.Element) -> None:
        """Adds what this kind of guest needs to its definition."""
        raise NotImplementedError

    def _await_boot(self) -> None:
        raise NotImplementedError

    def domain_xml(self) -> str:
        ET.register_namespace("ss", NAMESPACE)
        domain = ET.parse(self._template).getroot()
        element(domain, "name").text = self.name
        if self.reservation is None:
            domain.remove(element(domain, "metadata"))
        else:
            element(domain, "metadata/*").attrib = dict(self.reservation)
        if self._pin:
            tuning = ET.SubElement(domain, "cputune")
            ET.SubElement(tuning, "vcpupin", vcpu="0", cpuset=self._pin)
            ET.SubElement(tuning, "emulatorpin", cpuset="0")
        element(domain, "os/type").attrib = {"arch": MACHINE.arch, "machine": MACHINE.board}
        if MACHINE.firmware:
            ET.SubElement(element(domain, "os"), "loader", type="rom").text = MACHINE.firmware
        serial = element(domain, "devices/serial")
        serial.set("type", "unix")
        ET.SubElement(serial, "source", mode="connect", path=str(self._folder / "serial"))
        self._complete(domain)
        return ET.tostring(domain, encoding="unicode")

    def start(self) -> Self:
        """Defines and starts the domain. Returns when the guest has booted, or raises Refused."""
        self._folder.mkdir(parents=True, exist_ok=True)
        definition = self._folder / "domain.xml"
        # A second definition would have another UUID, which libvirt refuses.
        define = "" if definition.exists() else f"define {definition};"
        definition.write_text(self.domain_xml())
        self._connect(f"{define} start {self.name}")
        self._await_boot()
        return self

    def save_and_restore(self) -> None:
        image = self._folder / "saved"
        virsh("save", self.name, str(image))
        self._connect(f"restore {image}")
        image.unlink()

    def _connect(self, starting: str) -> None:
        (self._folder / "serial").unlink(missing_ok=True)
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(self._folder / "serial"))
            listener.listen()
            listener.settimeout(PATIENCE_S)
            virsh(starting)
            self._serial, _ = listener.accept()
        self._serial.settimeout(PATIENCE_S)
        self._received = b""

    def resize(self, promise: Promise | Deadline, **more: str) -> None:
        """Changes the running domain's metadata, and returns when the new promise has begun."""
        self.reservation = {**promise.metadata(), **more}
        virsh("metadata", self.name, NAMESPACE, "--live", "--key", "ss", "--set",
              ET.tostring(ET.Element("reservation", dict(self.reservation)), encoding="unicode"))
        wanted: Vcpu = {**promise.fields(), "wakeup": more.get("wakeup")}
        self._await("resized", lambda vcpu: (
            all(vcpu[name] == value for name, value in wanted.items())
            and nanoseconds(vcpu["start_time"]) < time.time_ns()))

    def await_bound(self) -> None:
        self._await("bound", lambda vcpu: bool(vcpu["thread_id"]) and (
            os.sched_getscheduler(vcpu["thread_id"]) != os.SCHED_OTHER))

    def await_deadline_class(self) -> None:
        self._await("put under SCHED_DEADLINE", lambda vcpu: bool(vcpu["thread_id"]) and (
            os.sched_getscheduler(vcpu["thread_id"]) & ~os.SCHED_RESET_ON_FORK == SCHED_DEADLINE))

    def _await(self, change: str, is_done: Callable[[Vcpu], bool]) -> None:
        give_up_s = time.monotonic() + CHANGE_PATIENCE_S
        while not ((vcpus := self.vcpus()) and all(map(is_done, vcpus))):
            if time.monotonic() > give_up_s:
                raise Refused(f"{self.name} was not {change}: {run('slotctl', 'list')}")
            time.sleep(0.2)

    def vcpus(self) -> list[Vcpu]:
        """As `slotctl list` has them."""
        return [vcpu for vm in slotctl("list")["vms"] if vm["name"] == self.name
                for vcpu in vm["vcpus"]]

    def vcpu_thread(self) -> int:
        """That of vCPU 0, as libvirt knows it."""
        status = ET.parse(f"/run/libvirt/qemu/{self.name}.xml").getroot()
        return int(element(status, "vcpus/vcpu").attrib["pid"])

    def process(self) -> str:
        return Path(f"/run/libvirt/qemu/{self.name}.pid").read_text()

    def threads(self) -> dict[int, str]:
        """The names of QEMU's threads and of vhost's, by their ids."""
        process = self.process()
        names = {file: file.read_text().strip() for file in Path("/proc").glob("*/task/*/comm")
                 if file.parents[2].name.isdigit()}
        return {int(file.parent.name): name for file, name in names.items()
                if file.parents[2].name == process or name == f"vhost-{process}"}

    def destroy(self) -> None:
        virsh("destroy", self.name)
        if self._serial:
            self._serial.close()

    def _send_line(self, line: str) -> None:
        assert self._serial, f"{self.name} is not started"
        self._serial.sendall(line.encode() + b"\n")

    def _read_line(self) -> str:
        assert self._serial, f"{self.name} is not started"
        while b"\n" not in self._received:
            more = self._serial.recv(4096)
            if not more:
                raise EOFError(f"{self.name} has stopped")
            self._received += more
        line, self._received = self._received.split(b"\n", 1)
        return line.decode(errors="replace").rstrip("\r")
