"""A link between the node and its Linux guest, over virtio and vhost. Runs inside the node."""

import random
import socket
import struct
import time

from deploy.lab.trial import node, window
from deploy.lab.trial.linux import TAP, LinuxGuest

# Reserved for documentation. The node has no other interface, so no packet can leave it.
NODE_ADDRESS, GUEST_ADDRESS = "192.0.2.1", "192.0.2.2"
ECHO_REQUEST = 8
WARM_UP = 10
PATIENCE_S = 5


def echo_request(sequence: int) -> bytes:
    checksum = 0xFFFF - (ECHO_REQUEST << 8) - sequence
    return struct.pack("!BxHxxH", ECHO_REQUEST, checksum, sequence)


class Link:
    def __init__(self, guest: LinuxGuest) -> None:
        node.run("busybox", "ifconfig", TAP, NODE_ADDRESS, "up")
        guest.run("for module in /network/*; do insmod $module; done; "
                  f"ifconfig eth0 {GUEST_ADDRESS} up")

    def round_trips_us(self, count: int) -> list[float]:
        """Echo requests, 2 to 9 ms apart so that they meet every phase of the guest's period."""
        pauses = random.Random(0)
        times_us = []
        with window.daemons_stopped(), socket.socket(type=socket.SOCK_RAW,
                                                     proto=socket.IPPROTO_ICMP) as icmp:
            icmp.connect((GUEST_ADDRESS, 0))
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
