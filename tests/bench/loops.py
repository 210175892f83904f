"""Control loops in busy Linux guests, in the lab, in virtual time."""

from bench import loops_trial, nodes
from deploy.lab.trial import plant


def keys_of(results):
    keys = {}
    if wakes := results.get("busy_wake"):
        keys["busy_wake_vs_dedicated"] = max(nodes.ratios(wakes["gate"], wakes["dedicated"],
                                                          "mean_us"))
    if "loops" in results:
        keys["loops_of_1khz"] = max((int(count) for count, mixes in results["loops"].items()
                                     if not any(map(plant.late, mixes.values()))), default=0)
    return keys


def measure(choice):
    cases = choice.cases(loops_trial.CASES)
    if not cases or not choice.schedulers(["gate"], offered=["gate"]):
        return {}
    results = nodes.run_trial(loops_trial, "gate", cases)
    return {**keys_of(results), "loop_mixes": results}
