"""Inside the node: guests with a network card and a disk, while the housekeeping CPU is busy. The
arguments choose among the parts."""

import os
import sys
import time

from deploy.lab.trial import load, node
from deploy.lab.trial.link import Link
from deploy.lab.trial.linux import LinuxGuest
from deploy.lab.trial.verdict import Deadline, Promise
from deploy.lab.trial.witness import Witness
from recording import events, record

RELAY = Promise("relay", 600_000, 1000)
INTERVAL_US = 1003


def io_of(guest):
    return next(vm["io"] for vm in node.slotctl("list")["vms"] if vm["name"] == guest.name)


def policies_of(guest):
    return {name.partition("-")[0]: os.sched_getscheduler(thread) & ~os.SCHED_RESET_ON_FORK
            for thread, name in guest.threads().items()}


def loaded_echoes(link, count=1500):
    with load.busy_housekeeping():
        return link.echoes(INTERVAL_US, count)


def delay(link):
    """A thread that outranks all I/O has the housekeeping CPU for 30 ms."""
    with load.busy_housekeeping() as (thief, *_), load.running([link.echoing(INTERVAL_US)]):
        time.sleep(0.3)
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(80))
        os.sched_setscheduler(thief.pid, os.SCHED_FIFO, os.sched_param(70))
        time.sleep(0.03)
        for process in thief.pid, 0:
            os.sched_setscheduler(process, os.SCHED_OTHER, os.sched_param(0))
    time.sleep(0.5)
    return {"problems": node.slotctl("status")["problems"], "events": events()}


def one_guest():
    guest = LinuxGuest(RELAY.domain, RELAY.metadata(), network=True, disk=True).start()
    # Its devices' threads first wake while the agent is down.
    node.run("lab-service", "stop", "agent")
    link = Link(guest)
    guest.load_drivers("disk")
    yield "echoes", loaded_echoes(link)
    yield "writes", guest.writes(20, pause_us=3000)
    yield "policies", policies_of(guest)
    node.run("lab-service", "start", "agent")
    yield "io", io_of(guest)
    yield "list", node.run("slotctl", "list", "--wide")
    yield "delayed", delay(link)

    guest.resize(Deadline(400, 900, 1000))
    yield "echoes by events", loaded_echoes(link, 500)
    guest.resize(RELAY, io="none")
    time.sleep(0.5)
    yield "echoes with none", loaded_echoes(link, 500)
    yield "policies with none", policies_of(guest)


def floods():
    relay = LinuxGuest("relay", {"utilization": "45%", "latency": "2ms"}, network=True).start()
    sink = LinuxGuest("sink", {"utilization": "20%", "latency": "8ms"}, network=True).start()
    scribe = LinuxGuest("scribe", {"utilization": "15%", "latency": "8ms"}, disk=True).start()
    link, flooded = Link(relay), Link(sink, 1)
    scribe.load_drivers("disk")
    scribe.run("writes /dev/vda 0 0 >/dev/null 2>&1 &")
    with load.running([flooded.echoing(100)]), load.busy_housekeeping(4):
        before = io_of(relay)
        echoes = link.echoes(3 * INTERVAL_US, 500)
        shares = {each.name: io_of(each) for each in (relay, sink, scribe)}
        Witness("latecomer", {"class": "best-effort"}).start()
        yield "floods", {"echoes": echoes, "before": before, "io": shares,
                         "status": node.slotctl("status")}


if __name__ == "__main__":
    record(step for part in sys.argv[1:] for step in globals()[part]())
