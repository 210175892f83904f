"""What a guest needs on the node's architecture, and what the node lacks there."""

import dataclasses
import platform


@dataclasses.dataclass(frozen=True)
class Machine:
    arch: str
    board: str
    # For a Linux guest's <features>.
    features: str
    firmware: str | None
    kernel_words: tuple[str, ...]
    # The lab's drivers offer them.
    has_frequencies: bool


# This firmware starts a guest several times sooner than SeaBIOS under nested emulation. All words
# but the console only save time.
X86 = Machine("x86_64", "pc", "<apic/>", "/usr/share/qemu/qboot.rom",
              ("console=ttyS0", "acpi=off", "no_timer_check", "noreplace-smp",
               "pci=noearly,lastbus=0"), has_frequencies=True)
# Linux sets a PMU up as it boots, and KVM then sleeps for an RCU grace period: a broken promise.
ARM64 = Machine("aarch64", "virt", '<gic version="3"/><pmu state="off"/>', None,
                ("console=ttyAMA0",), has_frequencies=False)
MACHINE = ARM64 if platform.machine() == ARM64.arch else X86
