"""Debian's PREEMPT_RT kernel as a guest, with a shell on its serial port. Runs inside the node."""

import dataclasses
import functools
import json
import math
import os
import re
import time
import xml.etree.ElementTree as ET
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from deploy.lab.trial import node, window
from deploy.lab.trial.domain import CHECKOUT, Domain, element
from deploy.lab.trial.machine import MACHINE, X86

DISK_BYTES = 1 << 20
# These only set up what no trial uses, and are dear under emulation.
SKIPPED_INITCALLS = ("init_kprobe_trace", "tracer_init_tracefs", "trace_eval_init",
                     "load_system_certificate_list", "jent_mod_init", "slab_late_init",
                     "param_sysfs_builtin_init", "bpf_dummy_struct_ops_init",
                     "bpf_tcp_ca_kfunc_init", "cubictcp_register", "blake2s_mod_init")
# A panic ends the domain. All that follows it only saves time.
KERNEL_WORDS = (*MACHINE.kernel_words, "quiet", "panic=-1", "mitigations=off", "cryptomgr.notests",
                "init_on_alloc=0", "nowatchdog", "audit=0", "norandmaps", "rodata=off",
                "ipv6.disable=1", "initcall_blacklist=" + ",".join(SKIPPED_INITCALLS))
# From the order to the command's start: time for the node to fall quiet.
SETTLE_MS = 200
# For a program to start and end in a guest with a small share.
SLACK_MS = 300
# Starting cyclictest uses up a budget, which would delay the first cycle by a whole wait. So it
# begins at a full second, at most this much later.
ALIGNING_MS = 1100
# Short, since a vCPU that spins for its sibling is very slow to emulate.
SHOOTDOWN_MS = 400


@dataclasses.dataclass(frozen=True)
class Latencies:
    """cyclictest's summary. A wake-up that is over an interval late drops cycles."""
    interval_us: int
    cycles: int
    cycles_due: int
    min_us: float
    mean_us: float
    max_us: float


class LinuxGuest(Domain):
    """With `network` it has a virtio card, which link.Link connects to the node. With `disk` it has
    a virtio disk in the node's memory."""

    def __init__(self, name: str, reservation: Mapping[str, str] | None, vcpus: int = 1,
                 network: bool = False, disk: bool = False) -> None:
        super().__init__(name, reservation, CHECKOUT / "deploy/lab/guest/guest.xml")
        self._vcpus = vcpus
        self._network = network
        self._disk = disk
        self._begun = ""

    def _complete(self, domain: ET.Element) -> None:
        domain.append(ET.fromstring(f"<features>{MACHINE.features}</features>"))
        element(domain, "vcpu").text = str(self._vcpus)
        for tag, text in (("kernel", f"{os.environ['LAB_GUEST_KERNEL']}/vmlinux"),
                          ("initrd", f"{os.environ['LAB_GUEST']}/initramfs"),
                          ("cmdline", " ".join(KERNEL_WORDS))):
            ET.SubElement(element(domain, "os"), tag).text = text
        if self._network:
            card = ET.SubElement(element(domain, "devices"), "interface", type="ethernet")
            ET.SubElement(card, "target", dev=self.tap)
            ET.SubElement(card, "model", type="virtio")
            ET.SubElement(card, "rom", enabled="no")
        if self._disk:
            image = self._folder / "disk"
            image.write_bytes(bytes(DISK_BYTES))
            image.chmod(0o666)
            disk = ET.SubElement(element(domain, "devices"), "disk", type="file")
            ET.SubElement(disk, "source", file=str(image))
            ET.SubElement(disk, "target", dev="vda", bus="virtio")

    @property
    def tap(self) -> str:
        return f"to-{self.name}"

    def start(self) -> "LinuxGuest":
        if MACHINE is X86:
            (window.DRIVERS / "mend_injection").write_text("1")
        window.deepen_hush()
        if self._network and not Path("/sys/module/vhost_net").exists():
            for module in sorted(Path(os.environ["LAB_GUEST"], "node-network").iterdir()):
                node.run("busybox", "insmod", str(module))
        return super().start()

    def _await_boot(self) -> None:
        self._output("booting")

    def _output(self, command: str) -> str:
        lines: list[str] = []
        try:
            while not (end := re.fullmatch(r"(.*)status=(\d+)", line := self._read_line())):
                lines.append(line)
        except (EOFError, TimeoutError) as error:
            raise RuntimeError("\n".join([f"{self.name}: {command}: {error}", *lines])) from error
        text = "\n".join([*lines, end[1]]).strip()
        if end[2] != "0":
            raise node.Refused(f"{self.name}: {command}: status {end[2]}: {text}")
        return text

    def run(self, command: str) -> str:
        """The output of one line for busybox's shell. Raises Refused if it fails."""
        self.begin(command)
        return self.finish()

    def begin(self, command: str) -> None:
        """The two halves of run()."""
        self._begun = command
        self._send_line(command)

    def finish(self) -> str:
        return self._output(self._begun)

    @functools.cached_property
    def clock_lag_ns(self) -> int:
        """How far its wall clock fell behind the node's while it booted, to a few milliseconds."""
        def lag_ns() -> int:
            guest_ns = round(float(self.run("echo $EPOCHREALTIME")) * 1e9)
            return time.time_ns() - guest_ns

        return min(lag_ns() for _ in range(3))

    def start_spinner(self) -> None:
        """Background work, below everything else, until the guest ends."""
        self.run("while :; do :; done >/dev/null 2>&1 & renice -n 19 -p $! >/dev/null")

    def run_hushed(self, command: str, duration_ms: int) -> str:
        """As run(), for a measurement that takes this long."""
        with window.daemons_stopped():
            self._send_line(f"echo status=0; usleep {SETTLE_MS * 1000}; {command}")
            self._output(command)
            # The guest's line may still be on its way through QEMU, which holds a lock for it.
            time.sleep(SETTLE_MS / 2000)
            window.hush(SETTLE_MS // 2 + duration_ms + SLACK_MS)
            return self._output(command)

    def cyclictest(self, interval_us: int, seconds: int = 1, busy: bool = False) -> Latencies:
        """With `busy` the guest also spins, below cyclictest, and so uses up every budget."""
        command = f"cyclictest -q -N -m -p 95 -i {interval_us} -D {seconds} --secaligned=0"
        if busy:
            command = f"while :; do :; done & trap 'kill $!' EXIT; {command}"
        text = self.run_hushed(command, ALIGNING_MS + seconds * 1000)
        summary = re.search(r"C: *(\d+) Min: *(\d+) Act: *\d+ Avg: *(\d+) Max: *(\d+)", text)
        if not summary:
            raise RuntimeError(f"{self.name}: cyclictest printed no summary: {text}")
        cycles, *times_ns = map(int, summary.groups())
        return Latencies(interval_us, cycles, math.ceil(seconds * 1_000_000 / interval_us),
                         *(round(ns / 1000, 1) for ns in times_ns))

    def load_drivers(self, device: str) -> None:
        """Those for "network", "disk" or "files". They have some in common."""
        self.run(f"for module in /{device}/*; do insmod $module 2>/dev/null; done; true")

    def writes(self, count: int, pause_us: int) -> Any:
        """The mean and the longest time that a synchronous write of 4 KiB takes."""
        return json.loads(self.run(f"writes /dev/vda {pause_us} {count}"))

    def shootdowns_per_s(self) -> int:
        """Needs two vCPUs."""
        count = int(self.run_hushed(f"shootdowns {SHOOTDOWN_MS}", SHOOTDOWN_MS))
        return count * 1000 // SHOOTDOWN_MS

    def steal_ms(self) -> int:
        """The time for which the guest knows that its vCPUs were kept from running."""
        return int(self.run("head -1 /proc/stat").split()[8]) * 10
