"""Inside a node with the module loaded: the kernel is locked down, and then the agent starts.

A witness shares its core with ordinary work, which is what the fair server steps in for, and with
as much real-time work as the node accepts. Writes $LAB_OUT/results.json.
"""

import contextlib
import json
import os
import subprocess
from pathlib import Path

from deploy.lab.trial import mix, node, window
from deploy.lab.trial.witness import Witness

RELAY = mix.PROMISES[1]
# The fair server's period is a second.
WINDOW_MS = 1500


def lock_down():
    server = Path(f"/sys/kernel/debug/sched/fair_server/cpu{mix.CORE}/runtime")
    assert int(server.read_text()) == 50_000_000
    # Hushing needs files that are about to close. Linux changes CPU 0's server only unthrottled.
    Path("/proc/sys/kernel/sched_rt_runtime_us").write_text("-1")
    window.deepen_hush()
    window.hush(1)
    node.run("busybox", "mount", "-t", "securityfs", "none", "/sys/kernel/security")
    Path("/sys/kernel/security/lockdown").write_text("integrity")


def refusal(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    return done.stderr if done.returncode else None


@contextlib.contextmanager
def ordinary_work():
    with subprocess.Popen(["busybox", "sh", "-c", "while :; do :; done"]) as work:
        try:
            os.sched_setaffinity(work.pid, {mix.CORE})
            yield
        finally:
            work.kill()


def reports_of(*witnesses):
    with ordinary_work():
        return window.measure({witness: {} for witness in witnesses}, WINDOW_MS).reports


def engine_after_restart(*flags):
    node.run("lab-service", "restart", "agent", *flags)
    return node.slotctl("status")["engine"]


def main():
    lock_down()
    results = {"deadline": refusal("lab-service", "start", "agent", "--engine", "deadline")}
    results["sleep limit"] = Path(
        f"/sys/devices/system/cpu/cpu{mix.CORE}/power/pm_qos_resume_latency_us").read_text().strip()
    node.run("lab-service", "start", "agent")
    node.run("lab-service", "start", "libvirt")
    results["status"] = node.slotctl("status")
    doctor = subprocess.run(["slotctl", "doctor", "--json"], capture_output=True)
    results["doctor"] = {each["check"]: each for each in json.loads(doctor.stdout)["checks"]}
    relay = Witness(RELAY.domain, RELAY.metadata()).start()

    rest = (results["status"]["engine"]["cap_ppm"] - RELAY.utilization_ppm) // 10_000
    filler = Witness("filler", {"utilization": f"{rest}%", "latency": "13ms"}).start()
    results["full core"] = reports_of(relay, filler)
    filler.destroy()

    batch = Witness("batch", {"class": "aperiodic"}).start()
    node.slotctl("job", batch.name, "--release", "1s", "--wcet", "2s", "--deadline", "10s")
    results["long job"] = reports_of(relay, batch)

    results["given cap"] = engine_after_restart("--cap", "95%")
    batch.destroy()
    Witness("large", {"utilization": "75%", "latency": "13ms"}).start()
    results["held above"] = engine_after_restart()
    Path(os.environ["LAB_OUT"], "results.json").write_text(json.dumps(results))


if __name__ == "__main__":
    main()
