"""The module beside SCHED_DEADLINE: the same witnesses in the lab, in virtual time."""

import concurrent.futures
import re
import tempfile
from pathlib import Path

from support import lab

TRIAL = Path(__file__).with_name("dispatch_trial.py")
PEER = "deadline"
WITHOUT_MODULE = {"engine": "deadline", "start": "agent,libvirt"}
# Both sides of a ratio boot with the same words.
TUNINGS = {"_no_psi": ["psi=0"], "_no_psi_no_tick": ["psi=0", "nohz_full=1"]}
SCHEDULERS = {
    PEER: WITHOUT_MODULE,
    "gate": {},
    "portable": lab.PORTABLE,
    "module_core": {"agent_flag": "--decide=module-core"},
    **{PEER + name: {**WITHOUT_MODULE, "append": words} for name, words in TUNINGS.items()},
    **{"gate" + name: {"append": words} for name, words in TUNINGS.items()},
}


def run_one(scheduler):
    with tempfile.TemporaryDirectory() as out:
        result = lab.run_python(TRIAL, out, exact=True, **SCHEDULERS[scheduler])
        return result.json("mixes.json"), result.text("stats.txt")


def against_peer(mixes, peer):
    def worse_ratio(figure):
        return round(max(mixes[mix][figure] / peer[mix][figure] for mix in mixes), 3)

    return {"overhead_vs_deadline": worse_ratio("overhead_ppm"),
            "timer_irqs_vs_deadline": worse_ratio("timer_irqs_per_s")}


def mean_overheads_us(stats):
    """From the module's own histograms."""
    rows = re.findall(r"overhead=(\w+) count=([1-9]\d*) total_ns=(\d+)", stats)
    return {stage: round(int(total_ns) / int(count) / 1000, 2) for stage, count, total_ns in rows}


def peer_of(scheduler):
    return PEER + next((name for name in TUNINGS if scheduler.endswith(name)), "")


def measure():
    """The two ratios are those of the gate, which Debian's kernels get, with no tuning."""
    # Virtual time does not depend on the host's load, so nodes may run side by side.
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        results = dict(zip(SCHEDULERS, pool.map(run_one, SCHEDULERS)))
    mixes = {name: figures for name, (figures, _) in results.items()}
    ratios = {name: against_peer(mixes[name], mixes[peer_of(name)])
              for name in mixes if not name.startswith(PEER)}
    memory_bytes = int(re.search(r"memory_bytes=(\d+)", results["gate"][1])[1])
    return {**ratios["gate"], "dispatch_by_form": ratios, "dispatch_mixes": mixes,
            "gate_mean_us": mean_overheads_us(results["gate"][1]),
            "kernel_kib_per_core": round(memory_bytes / 1024)}
