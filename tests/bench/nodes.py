"""The lab nodes that the benchmarks compare, and which of them the command line has chosen."""

import concurrent.futures
import tempfile

from bench import dispatch_trial, energy_trial, guest_trial, loaded_trial, loops_trial
from support import lab

PEER = "deadline"
# The keys compare these two, which have no tuning.
PAIR = ("gate", PEER)
WITHOUT_MODULE = {"engine": "deadline", "start": "agent,libvirt"}
# Both sides of a ratio boot with the same words.
TUNINGS = {"_no_psi": ["psi=0"], "_no_psi_no_tick": ["psi=0", "nohz_full=1"]}
SCHEDULERS = {
    PEER: WITHOUT_MODULE,
    "gate": {},
    "module_core": {"agent_flag": "--decide=module-core"},
    **{PEER + name: {**WITHOUT_MODULE, "append": words} for name, words in TUNINGS.items()},
    **{"gate" + name: {"append": words} for name, words in TUNINGS.items()},
}
CASES = (*dispatch_trial.LOADS, *guest_trial.CASES, *loops_trial.CASES, *loaded_trial.CASES,
         *energy_trial.CASES)
SIDES = tuple(dict.fromkeys((*SCHEDULERS, *energy_trial.SIDES)))


class Choice:
    """None leaves it to each part."""

    def __init__(self, schedulers=None, cases=None):
        self._schedulers, self._cases = schedulers, cases

    def schedulers(self, usual, offered=SCHEDULERS):
        return [name for name in dict.fromkeys(self._schedulers or usual) if name in offered]

    def cases(self, offered):
        return [case for case in offered if not self._cases or case in self._cases]


def side_by_side(function, schedulers):
    """Virtual time does not depend on the host's load, so two nodes may run at once."""
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        return dict(zip(schedulers, pool.map(function, schedulers)))


def run_trial(trial, scheduler, cases):
    with tempfile.TemporaryDirectory() as out:
        return lab.run_python(trial.__file__, out, *cases, exact=True,
                              **SCHEDULERS[scheduler]).json("figures.json")


def ratios(ours, peers, figure):
    """For each case that has the figure on both sides."""
    return [round(ours[case][figure] / peers[case][figure], 3) for case in ours
            if figure in ours[case] and case in peers]
