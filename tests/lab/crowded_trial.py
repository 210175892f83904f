"""Inside the node: fills one core in the ways that cost most. The arguments choose among them."""

import contextlib
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from bare_witness import BareWitness
from deploy.lab.trial import mix, node, window
from deploy.lab.trial.witness import Witness
from recording import record
from support.slotctl import periodic_domain

# Each idle guest's timer, and by how much each is slower than the one before: at once, or drifting.
TIMERS_US = ((4000, 0), (1000, 0), (931, 9))
JOB_WINDOW_MS = 420


@contextlib.contextmanager
def admitted(promises, kind=BareWitness):
    """Those that the node takes, by name."""
    running = {}
    for promise in promises:
        with contextlib.suppress(node.Refused):
            running[promise.domain] = kind(promise.domain, promise.metadata()).start()
    yield running
    for witness in running.values():
        witness.destroy()


def measure(orders, window_ms=window.WINDOW_MS // 2):
    return window.measure(orders, window_ms, window.aligned_start_ns(node.slot_origin_ns())).reports


def switches():
    """Under libvirt, whose VMs cost more to switch between than bare ones."""
    with admitted(reversed(mix.QUICK), Witness) as running:
        yield "switches", measure({each: {} for each in running.values()}, window.WINDOW_MS)
        yield "status", node.slotctl("status")


def timers():
    with admitted((mix.QUICK[0], *mix.IDLE)) as running:
        greedy, *idle = running.values()
        yield "timers", [
            measure({greedy: {}, **{each: {"mode": "halt", "every_us": every_us + spread_us * i}
                                    for i, each in enumerate(idle)}})
            for every_us, spread_us in TIMERS_US]


def longest_job(vm):
    for wcet_ms in range(JOB_WINDOW_MS * 2 // 3, 0, -10):
        with contextlib.suppress(node.Refused):
            return node.slotctl("job", vm, "--wcet", f"{wcet_ms}ms", "--release", "3s",
                                "--deadline", f"{3001 + JOB_WINDOW_MS}ms")["job"]


def job():
    with admitted(mix.PREEMPTING) as running:
        solver = BareWitness("solver", {"class": "aperiodic"}).start()
        accepted = longest_job(solver.name)
        window_ms = accepted["deadline_slot"] - accepted["release_slot"]
        reports = window.measure({each: {} for each in (*running.values(), solver)}, window_ms,
                                 node.nanoseconds(accepted["release_time"])).reports
        yield "job", {"wcet_ms": accepted["wcet_slots"], "window_ms": window_ms, "reports": reports}
        solver.destroy()


def admit(name, utilization_ppm, latency_us, *options, vcpus=1):
    xml = periodic_domain(name, f"{utilization_ppm / 10_000}%", f"{latency_us}us").replace(
        "<metadata>", f"<vcpu>{vcpus}</vcpu><metadata>")
    return json.loads(subprocess.run(["slotctl", "admit", "-", "--json", *options], input=xml,
                                     capture_output=True, text=True).stdout)


def offers():
    """A quick VM has to leave room for the timers of all slower vCPUs. None of them starts."""
    admit("slow", 5000, 100_000, vcpus=44)
    refusal = admit("quick", 550_000, 2000)["refusal"]
    yield "offers", {"refusal": refusal, "retries": [
        admit("quick", refusal["fitting_utilization_ppm"], 2000, "--dry-run"),
        admit("quick", 550_000, refusal["fitting_latency_us"], "--dry-run")]}


def end_theft_at(time_ns, thief):
    """What the guests lost while they print their reports would be told too."""
    window.sleep_until(time_ns)
    thief.kill()
    return {vm["name"]: vm["vcpus"][0]["delivery"] for vm in node.slotctl("list")["vms"]}


def raise_at(time_ns, thief):
    window.sleep_until(time_ns)
    node.run("chrt", "--deadline", "--sched-runtime", "3000000", "--sched-period", "10000000",
             "--pid", "0", str(thief.pid))


def theft():
    """A thread that no engine can hold back takes 3 ms in every 10."""
    with admitted(mix.ROBBED) as running, ThreadPoolExecutor() as pool:
        thief = subprocess.Popen(["sh", "-c", "while :; do :; done"])
        os.sched_setaffinity(thief.pid, {mix.CORE})
        # What the emulator takes round the window is told too, and is to be small beside it.
        window_ms = 5 * window.WINDOW_MS
        start_ns = window.aligned_start_ns(node.slot_origin_ns())
        # What they lost while they read their orders would be told, but is in no window.
        raised = pool.submit(raise_at, start_ns - window.NOTICE_MS // 3 * window.MS_NS, thief)
        deliveries = pool.submit(end_theft_at,
                                 start_ns + (window_ms + window.LEAD_MS) * window.MS_NS, thief)
        reports = window.measure({each: {} for each in running.values()}, window_ms, start_ns)
        raised.result()
        yield "theft", {"reports": reports.reports, "deliveries": deliveries.result(),
                        "problems": node.slotctl("status")["problems"],
                        "spun_ms": window_ms + 2 * window.LEAD_MS}


if __name__ == "__main__":
    # Seventeen witnesses take longer to read their orders, and to begin.
    window.NOTICE_MS, window.HUSH_MS = 2500, 140
    window.deepen_hush()
    record(step for part in sys.argv[1:] for step in globals()[part]())
