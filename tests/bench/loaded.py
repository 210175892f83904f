"""A guest's I/O while the housekeeping CPU is busy, in the lab, in virtual time."""

from bench import loaded_trial, nodes


def keys_of(results):
    """A packet that is lost has no delay that could be compared."""
    if any(figures.get("lost") for sides in results.values() for mixes in sides.values()
           for figures in mixes.values()):
        raise RuntimeError(f"packets were lost: {results}")
    return {f"{case}_vs_dedicated": max(nodes.ratios(sides["gate"], sides["dedicated"], "max_us"))
            for case, sides in results.items()}


def measure(choice):
    cases = choice.cases(loaded_trial.CASES)
    if not cases or not choice.schedulers(["gate"], offered=["gate"]):
        return {}
    results = nodes.run_trial(loaded_trial, "gate", cases)
    return {**keys_of(results), "loaded_mixes": results}
