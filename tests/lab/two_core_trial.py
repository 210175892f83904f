"""Inside a node with two managed cores: a table and jobs, for test_tables_and_jobs.py."""

import json
import os
import subprocess

from deploy.lab.trial import node
from deploy.lab.trial.window import MS_NS, aligned_start_ns, measure, sleep_until
from deploy.lab.trial.witness import Witness
from recording import OUT, record

CYCLE = 20
# The VM "absent" is never started. Its slots stay reserved, so that 85% of the core is.
TABLE = """domain,vcpu,release,deadline,wcet
timed,0,2,5,2
timed,0,12,13,1
absent,0,0,12,8
absent,0,13,20,6
"""


def vcpu_of(name):
    return next(vm for vm in node.slotctl("list")["vms"] if vm["name"] == name)["vcpus"][0]


def load_table(core):
    (OUT / "table.csv").write_text(TABLE)
    loaded = node.slotctl("table", "--core", str(core), "--load", str(OUT / "table.csv"),
                          "--cycle", str(CYCLE))["loaded"]
    sleep_until(node.nanoseconds(loaded["start_time"]))


def watch_table(witness):
    """The window opens with a cycle, so the witness's times are times in the cycle too."""
    start_ns = aligned_start_ns(node.slot_origin_ns(), CYCLE)
    return measure({witness: {"split_us": 300}}, 10 * CYCLE, start_ns).reports[witness.name]


def submit(wcet_ms):
    """A job with a window of 100 ms, late enough for the witnesses to be told of it."""
    done = subprocess.run(["slotctl", "job", "sporadic", "--wcet", f"{wcet_ms}ms", "--release",
                           "3s", "--deadline", "3.1s", "--json"], stdout=subprocess.PIPE)
    return {"status": done.returncode, **json.loads(done.stdout)}


def holdings():
    listed = node.slotctl("list")
    return {"jobs": listed["jobs"],
            "cores": {vm["name"]: vm["vcpus"][0]["core"] for vm in listed["vms"]},
            "reserved": [core["capacity"] for core in node.slotctl("status")["cores"]]}


def steps():
    sporadic = Witness("sporadic", {"class": "aperiodic"}).start()
    home = vcpu_of("sporadic")["core"]
    away = 3 - home
    load_table(home)
    timed = Witness("timed", {"class": "table"}).start()
    yield "table", watch_table(timed)

    # Against these two, the job's VM would get only a quarter of the other core as best effort.
    rivals = [Witness("rival", {"utilization": "50%", "latency": "5ms", "core": str(away)}).start(),
              Witness("batch", {"class": "best-effort"}, pin=str(away)).start()]
    before = holdings()
    yield "nowhere", {"before": before, "answer": submit(60), "after": holdings()}

    answer = submit(40)
    release_ns = node.nanoseconds(answer["job"]["release_time"])
    window_ms = (node.nanoseconds(answer["job"]["finish_time"]) - release_ns) // MS_NS
    cpus = list(os.sched_getaffinity(vcpu_of("sporadic")["thread_id"]))
    everyone = {witness: {} for witness in (sporadic, *rivals)}
    yield "job", {"home": home, "answer": answer, "allowed_cpus": cpus,
                  "reports": measure(everyone, window_ms, release_ns).reports}


if __name__ == "__main__":
    record(steps())
