"""Inside the node: Debian's fio and rt-app and a stream of sampled values in a Linux guest, while
stress-ng loads the guest and the housekeeping CPU."""

import json
import time
import xml.etree.ElementTree as ET

from deploy.lab.trial import load, node
from deploy.lab.trial.domain import element
from deploy.lab.trial.link import Link
from deploy.lab.trial.linux import LinuxGuest
from deploy.lab.trial.verdict import Promise
from recording import record

RELAY = Promise("relay", 600_000, 1000)
HOST_LOAD = "stress-ng --quiet --cpu 2 --switch 1 --timeout 600".split()
CONTROL_TASK = {
    "tasks": {"loop": {"policy": "SCHED_FIFO", "priority": 80, "runtime": 500,
                       "timer": {"ref": "unique", "period": 3000}}},
    "global": {"duration": 2, "calibration": 100, "logdir": "/tmp", "log_size": 1}}


class GuestWithPrograms(LinuxGuest):
    """It reads the node's programs over 9p."""

    def _complete(self, domain):
        super()._complete(domain)
        element(domain, "memory").text = "384"
        share = ET.SubElement(element(domain, "devices"), "filesystem")
        ET.SubElement(share, "source", dir="/usr")
        ET.SubElement(share, "target", dir="usr")
        ET.SubElement(share, "readonly")

    def mount_programs(self):
        self.load_drivers("files")
        self.run("mkdir -p /host/usr /host/tmp && cd /host && ln -s usr/lib usr/lib64 . && "
                 "mount -t 9p -o trans=virtio,ro,cache=loose,msize=262144 usr usr && "
                 "for name in dev proc sys; do mkdir $name; mount --rbind /$name $name; done")

    def fio(self):
        self.run("chroot /host /usr/bin/fio --name=log --filename=/dev/vda --rw=write --bs=4k "
                 "--direct=1 --sync=1 --thinktime=3000 --prio=0 --output-format=json "
                 "--output=/tmp/fio.json")
        (job,) = json.loads(self.run("cat /host/tmp/fio.json"))["jobs"]
        return {"writes": job["write"]["total_ios"], "max_us": job["write"]["lat_ns"]["max"] / 1000}

    def rt_app_slacks_us(self):
        self.run(f"echo '{json.dumps(CONTROL_TASK)}' >/host/tmp/task.json && "
                 "chroot /host /usr/bin/rt-app /tmp/task.json")
        return list(map(int, self.run("awk '/^ *[0-9]/ { print $8 }' /host/tmp/*.log").split()))


def trial():
    guest = GuestWithPrograms(RELAY.domain, RELAY.metadata(), network=True, disk=True).start()
    link = Link(guest)
    guest.load_drivers("disk")
    guest.mount_programs()
    guest.fio()
    with load.running([HOST_LOAD]):
        yield "fio", guest.fio()
        yield "samples", link.samples(250, 2000)
        guest.run("chroot /host /usr/bin/stress-ng --temp-path /tmp --cpu 1 >/dev/null 2>&1 &")
        time.sleep(1)
        yield "rt-app", guest.rt_app_slacks_us()
        guest.run("killall stress-ng")
        yield "io", node.slotctl("list")["vms"][0]["io"]
        guest.resize(RELAY, io="none")
        time.sleep(0.5)
        yield "fio with none", guest.fio()


if __name__ == "__main__":
    record(trial())
