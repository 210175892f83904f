"""A Linux guest under the module and under SCHED_DEADLINE, in the lab, in virtual time."""

from bench import guest_trial, nodes

# The key, its cases, their figure, and which ratio is the worst.
KEYS = (
    ("wake_alone_vs_deadline", ["wake_alone"], "mean_us", max),
    ("wake_shared_vs_deadline", ["wake_shared"], "mean_us", max),
    ("cycles_vs_deadline", ["wake_alone", "wake_shared"], "cycles", min),
    ("round_trip_vs_deadline", ["round_trip"], "mean_us", max),
    ("shootdowns_vs_deadline", ["shootdowns"], "per_s", min),
)


def against_peer(ours, peer):
    keys = {}
    for key, cases, figure, worst in KEYS:
        ratios = [ratio for case in cases if case in ours and case in peer
                  for ratio in nodes.ratios(ours[case], peer[case], figure)]
        if ratios:
            keys[key] = worst(ratios)
    return keys


def measure(choice):
    cases = choice.cases(guest_trial.CASES)
    if not cases:
        return {}
    results = nodes.side_by_side(lambda name: nodes.run_trial(guest_trial, name, cases),
                                 choice.schedulers(nodes.PAIR))
    return {**against_peer(results.get("gate", {}), results.get(nodes.PEER, {})),
            "guest_mixes": results}
