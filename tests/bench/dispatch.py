"""The module beside SCHED_DEADLINE: the same witnesses in the lab, in virtual time.

A scheduler that wakes a witness over an interval late skips wake-ups and saves their cost, so the
mixed load is compared for each wake-up. Interrupts are compared under the spinning load, since a
waking guest brings its own timer. The count of idle time varies between boots, for a reason that is
not known, which moves the paper mix's overhead by up to 0.2% of the core.
"""

import re

from bench import dispatch_trial, nodes

TICKLESS = "gate_no_psi_no_tick"


def under(mixes, *loads):
    names = (mix + dispatch_trial.LOADS[load].suffix
             for mix in dispatch_trial.MIXES for load in loads)
    return {name: mixes[name] for name in names if name in mixes}


def against_peer(mixes, peer):
    """Under the mixed load the peer skips wake-ups, so the two are compared for each one served.
    Interrupts count with spinning guests only, since a waking guest brings its own."""
    found = {key: nodes.ratios(under(mixes, *loads), peer, figure) for key, figure, loads in (
        ("overhead_vs_deadline", "overhead_ppm", ("spinning", "waking")),
        ("wake_cost_vs_deadline", "overhead_ns_per_wake", ("mixed",)),
        ("timer_irqs_vs_deadline", "timer_irqs_per_s", ("spinning",)))}
    return {key: max(ratios) for key, ratios in found.items() if ratios}


def against_limit(mixes):
    ratios = [round(mix["timer_irqs_per_s"] / mix["job_changes_per_s"], 3)
              for mix in mixes.values() if "job_changes_per_s" in mix]
    return {"timer_irqs_vs_limit": max(ratios)} if ratios else {}


def module_figures(stats):
    """From the module's own histograms."""
    rows = re.findall(r"overhead=(\w+) count=([1-9]\d*) total_ns=(\d+)", stats)
    return {"gate_mean_us": {stage: round(int(total_ns) / int(count) / 1000, 2)
                             for stage, count, total_ns in rows},
            "kernel_kib_per_core": round(int(re.search(r"memory_bytes=(\d+)", stats)[1]) / 1024)}


def peer_of(scheduler):
    return nodes.PEER + next((name for name in nodes.TUNINGS if scheduler.endswith(name)), "")


def measure(choice):
    loads = choice.cases(dispatch_trial.LOADS)
    if not loads:
        return {}
    results = nodes.side_by_side(lambda name: nodes.run_trial(dispatch_trial, name, loads),
                                 choice.schedulers(nodes.SCHEDULERS))
    mixes = {name: result["mixes"] for name, result in results.items()}
    ratios = {name: against_peer(mixes[name], mixes[peer_of(name)])
              for name in mixes if not name.startswith(nodes.PEER) and peer_of(name) in mixes}
    return {**ratios.get("gate", {}), **against_limit(mixes.get(TICKLESS, {})),
            "dispatch_by_form": ratios, "dispatch_mixes": mixes,
            **(module_figures(results["gate"]["stats"]) if "gate" in results else {})}
