"""A link between the node and its Linux guest, over virtio and vhost. Runs inside the node."""

import json
import os
import random
import socket
import struct
import time
from pathlib import Path
from typing import Any

from deploy.lab.trial import node, window
from deploy.lab.trial.linux import LinuxGuest

# Reserved for documentation. The node has no other interface, so no packet can leave it.
NETWORK = "192.0.2"
ECHO_REQUEST = 8
WARM_UP = 10
PATIENCE_S = 5
RECEIVER_START_S = 0.5
KVM_FILES = Path("/sys/kernel/debug/kvm")


def echo_request(sequence: int) -> bytes:
    checksum = 0xFFFF - (ECHO_REQUEST << 8) - sequence
    return struct.pack("!BxHxxH", ECHO_REQUEST, checksum, sequence)


class Link:
    """Each link of a node needs a number of its own. `ends` are its interfaces, in the node and in
    the guest, if not those that the guest was started with."""

    def __init__(self, guest: LinuxGuest, number: int = 0,
                 ends: tuple[str, str] | None = None) -> None:
        ours, its = ends or (guest.tap, "eth0")
        self._guest = guest
        self._address = f"{NETWORK}.{4 * number + 2}"
        node.run("busybox", "ifconfig", ours, f"{NETWORK}.{4 * number + 1}", "netmask",
                 "255.255.255.252", "up")
        guest.load_drivers("network")
        guest.run(f"ifconfig {its} {self._address} up")

    def echoing(self, interval_us: int, count: int = 0) -> list[str]:
        """The command that sends echo requests at a fixed rate: with no count, for ever."""
        return [f"{os.environ['LAB_GUEST']}/echoes", self._address, str(interval_us), str(count)]

    def echoes(self, interval_us: int, count: int) -> Any:
        """How many were lost, and the mean and the longest round trip."""
        return json.loads(node.run(*self.echoing(interval_us, count)))

    def samples(self, interval_us: int, count: int) -> Any:
        """As echoes(), but one way: from the tap to a program in the guest."""
        (offset,) = KVM_FILES.glob(f"{self._guest.process()}-*/vcpu0/tsc-offset")
        self._guest.begin(f"samples receive {count}")
        time.sleep(RECEIVER_START_S)
        node.run(f"{os.environ['LAB_GUEST']}/samples", "send", str(count), self._guest.tap,
                 str(interval_us), offset.read_text().strip())
        return json.loads(self._guest.finish())

    def round_trips_us(self, count: int) -> list[float]:
        """Echo requests, 2 to 9 ms apart so that they meet every phase of the guest's period."""
        pauses = random.Random(0)
        times_us = []
        with window.daemons_stopped(), socket.socket(type=socket.SOCK_RAW,
                                                     proto=socket.IPPROTO_ICMP) as icmp:
            icmp.connect((self._address, 0))
            # Python's own time-out would add a system call to each direction.
            icmp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", PATIENCE_S, 0))
            for sequence in range(WARM_UP + count):
                request = echo_request(sequence)
                time.sleep(pauses.uniform(0.002, 0.009))
                sent_ns = time.monotonic_ns()
                icmp.send(request)
                reply = icmp.recv(64)
                times_us.append((time.monotonic_ns() - sent_ns) / 1000)
                if reply[-2:] != request[-2:]:
                    raise RuntimeError(f"echo request {sequence} was answered by {reply.hex()}")
        return times_us[WARM_UP:]
