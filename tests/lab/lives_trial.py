"""Inside a node with a network card of its own and a CPU to spare: a guest's I/O threads as its
devices, its pins and its neighbours change."""

import os
import subprocess
import xml.etree.ElementTree as ET
from pathlib import Path

from deploy.lab.trial import node
from deploy.lab.trial.domain import element
from deploy.lab.trial.link import Link
from deploy.lab.trial.linux import LinuxGuest
from devices_trial import RELAY, io_of, loaded_echoes
from maintenance_trial import until
from recording import OUT, record

MACVTAP = """<interface type='direct'><source dev='veth0' mode='bridge'/><model type='virtio'/>
    <rom enabled='no'/></interface>"""
HOG = """<domain><name>hog</name><metadata><reservation xmlns='urn:slotshift:v1'
    class='best-effort' io='50%'/></metadata><cputune><emulatorpin cpuset='1'/></cputune>
    <devices><disk/></devices></domain>"""


class GuestWithQueues(LinuxGuest):
    def _complete(self, domain):
        super()._complete(domain)
        ET.SubElement(element(domain, "devices/interface"), "driver", queues="2")
        ET.SubElement(element(domain, "features"), "acpi")


def threads_of(guest, *names):
    """The policy and the CPUs of each whose name has one of these in it."""
    return [[os.sched_getscheduler(thread) & ~os.SCHED_RESET_ON_FORK,
             sorted(os.sched_getaffinity(thread))]
            for thread, name in guest.threads().items() if any(each in name for each in names)]


def problems():
    return node.slotctl("status")["problems"]


def plug_macvtap(guest):
    node.run("modprobe", "-a", "veth", "macvtap")
    node.run("busybox", "ip", "link", "add", "type", "veth")
    node.run("busybox", "ifconfig", "veth0", "up")
    (OUT / "card.xml").write_text(MACVTAP)
    node.virsh("attach-device", guest.name, str(OUT / "card.xml"))
    guest.run("ifconfig eth0 down; echo 1 >/sys/bus/pci/rescan")
    return Link(guest, 1, ends=("veth1", "eth1"))


def steps():
    node.run("env", "LAB_CORES=2", "lab-service", "restart", "agent")
    guest = GuestWithQueues(RELAY.domain, RELAY.metadata(), network=True).start()
    yield "queues", {"echoes": loaded_echoes(Link(guest), 200), "vhost": threads_of(guest, "vhost")}
    yield "macvtap", {"echoes": loaded_echoes(plug_macvtap(guest), 500),
                      "vhost": threads_of(guest, "vhost")}

    node.virsh("migrate-setspeed", guest.name, "8")
    with subprocess.Popen(["virsh", "dump", guest.name, "--live", "/run/dump"]):
        yield "migration", until(lambda: threads_of(guest, "migration", "mig/src"))
        node.virsh("domjobabort", guest.name)

    node.run("modprobe", "virtio_net")
    steering = Path("/sys/class/net/eth0/queues/rx-0/rps_cpus")
    steering.write_text("1")
    yield "steered", problems()
    steering.write_text("0")

    node.virsh("emulatorpin", guest.name, "1", "--live")
    until(lambda: io_of(guest)[0]["cpu"] == 1)
    guest.run("true")  # A thread is found when it wakes.
    yield "pinned", {"io": io_of(guest), "main loop": threads_of(guest, "qemu-system")[0]}

    # As after an upgrade: it runs with no share for I/O, and then asks for one that is not there.
    guest.resize(RELAY, io="none")
    until(lambda: not io_of(guest))
    (OUT / "hog.xml").write_text(HOG)
    node.slotctl("admit", str(OUT / "hog.xml"))
    guest.resize(RELAY)
    yield "no room", {"problems": until(lambda: [each for each in problems() if "I/O" in each]),
                      "vcpus": guest.vcpus(), "io": io_of(guest)}


if __name__ == "__main__":
    record(steps())
