"""Runs in the lab node, for test_compare_in_the_lab.py: `slotctl compare` beside real VMs."""

import os
import signal
import subprocess
import time
from pathlib import Path

from deploy.lab.trial import mix, node, verdict, window
from deploy.lab.trial.witness import Witness
from lab.recording import record

CPU = Path(f"/sys/devices/system/cpu/cpu{mix.CORE}")
BUSY, WAKING = mix.PROMISES[:2]


def host_state(witnesses):
    core, = node.slotctl("status")["cores"]
    threads = [witness.vcpu_thread() for witness in witnesses]
    return {"policy": core["policy"], "effective_policy": core["effective_policy"],
            "governor": (CPU / "cpufreq/scaling_governor").read_text().strip(),
            "threads": list(map(thread_state, threads)),
            "problems": node.slotctl("status")["problems"]}


def thread_state(thread):
    return [os.sched_getscheduler(thread) & ~os.SCHED_RESET_ON_FORK,
            sorted(os.sched_getaffinity(thread))]


def comparison_under_stock_linux():
    command = subprocess.Popen(["env", "--default-signal", "slotctl", "compare",
                                "--suspend-promises", "--duration", "10min"],
                               stderr=subprocess.PIPE, text=True)
    while (CPU / "cpufreq/scaling_governor").read_text().strip() != "schedutil":
        assert command.poll() is None, command.stderr.read()
        time.sleep(0.1)
    return command


def endings(witnesses):
    for ending in signal.SIGINT, signal.SIGKILL:
        command = comparison_under_stock_linux()
        yield "under_stock", [thread_state(witness.vcpu_thread()) for witness in witnesses]
        command.send_signal(ending)
        command.wait()
        time.sleep(1)
        yield ending.name, host_state(witnesses)

    for action in "kill", "stop":
        command = comparison_under_stock_linux()
        node.run("lab-service", action, "agent")
        command.wait()
        node.run("lab-service", "start", "agent")
        yield f"{action}_agent", host_state(witnesses)

    command = comparison_under_stock_linux()
    yield "refusal_meanwhile", mix.refusal(mix.VISITOR)
    command.kill()
    command.wait()
    time.sleep(1)


def trial():
    witnesses = [Witness(promise.domain, promise.metadata()).start() for promise in (BUSY, WAKING)]
    yield "at_first", host_state(witnesses)
    witnesses[1].order(mode="halt", sleep_us=9700, window_ms=3_600_000)
    witnesses[1].read()
    yield "unasked", node.slotctl("compare", "--rounds", "2", "--duration", "500ms", "--settle",
                                  "100ms", "--policy", "dpm")
    yield "compared", node.slotctl("compare", "--suspend-promises", "--rounds", "2", "--duration",
                                   "5s", "--settle", "500ms")
    yield "completed", host_state(witnesses)
    yield from endings(witnesses)

    measured = window.measure({witnesses[0]: {"mode": "spin"}},
                              start_ns=window.aligned_start_ns(node.slot_origin_ns()))
    yield "broken_afterwards", verdict.broken([BUSY], measured.reports)


if __name__ == "__main__":
    record(trial())
