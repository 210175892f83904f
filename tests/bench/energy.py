"""Linux guests under `combined`, stock Linux and SCHED_DEADLINE: modelled power, in the lab.

Linux's scheduler is told the core's frequency, as on hardware, or schedutil would run ordinary
threads too fast and deadline threads too slowly. Stock Linux's figures still vary between boots:
schedutil goes to full speed for any real-time kernel thread, and slows down only once the idle core
has stopped its tick. Its time at each frequency shows when that has happened.

"Least possible" is the power of the same cycles at the best single frequency, with all other time
asleep and free wake-ups.
"""

import tempfile

from bench import energy_trial, nodes
from support import lab

ON_TIME = energy_trial.ON_TIME
# The key, its peers, their cases, the figure, and which ratio is the worst.
KEYS = (
    ("idle_power_vs_stock", ["stock"], ["idle"], "modelled_mw", max),
    ("light_power_vs_stock", ["stock"], ["light"], "modelled_mw", max),
    ("light_wake_vs_stock", ["stock"], ["light"], "mean_wake_us", max),
    ("busy_power_vs_stock", ["stock"], ["busy"], "modelled_mw", max),
    ("busy_power_vs_deadline", ["deadline"], [ON_TIME], "modelled_mw", max),
    # Power that is saved by leaving work undone does not count.
    ("energy_work_vs_peers", ["stock", "deadline"], ["light", "busy"], "work_ppm", min),
)


def peers_case(cases, case):
    return cases.get("busy" if case == ON_TIME else case, {})


def against_peers(results):
    keys = {}
    for key, peers, cases, figure, worst in KEYS:
        ratios = [ratio for peer in peers for case in cases
                  for ratio in nodes.ratios(results.get("gate", {}).get(case, {}),
                                            peers_case(results.get(peer, {}), case), figure)]
        if ratios:
            keys[key] = worst(ratios)
    busy = results.get("gate", {}).get(ON_TIME, {}).values()
    if late := [loop["overruns"] for mix in busy for loop in mix.get("loops", {}).values()]:
        keys["busy_cycles_late"] = sum(late)
    return keys


def describe(figures):
    """One side of one mix, as lines that show where its power went."""
    def shares(parts):
        return "  ".join(f"{name}: {ppm / 10_000:.1f}%" for name, ppm in parts.items()
                         if ppm >= 500)

    yield (f"{figures['modelled_mw']} mW, least possible {figures['least_mw']};  "
           f"asleep {figures['asleep_ppm'] / 10_000:.1f}%, "
           f"running {figures['running_ppm'] / 10_000:.1f}% "
           f"(worth {figures['cycles_ppm'] / 10_000:.1f}% at full speed), "
           f"{figures['switches_per_s']} changes of frequency/s")
    yield "idle   " + "  ".join(
        f"{state}: {ppm / 10_000:.1f}% in {figures['idle_entries_per_s'][state]}/s"
        for state, ppm in figures["idle_ppm"].items())
    yield "awake  " + shares(figures["awake_ppm_by_mhz"])
    for guest, loop in figures.get("loops", {}).items():
        yield (f"loop {guest} work {loop['work_ppm'] / 10_000:.2f}%, {loop['cycles']} cycles, "
               f"{loop['overruns']} overran;  mean/max wake-up "
               f"{loop['mean_wake_us']:.0f}/{loop['max_wake_us']:.0f} us, response "
               f"{loop['mean_response_us']:.0f}/{loop['max_response_us']:.0f} us")


def explain(results):
    for case, mixes in {**energy_trial.MIXES, ON_TIME: energy_trial.DEADLINES}.items():
        for mix in mixes:
            for side, cases in results.items():
                if case in cases:
                    first, *rest = describe(cases[case][mix])
                    print(f"{f'{case} {mix} {side}':24}{first}", *rest, sep="\n    ")


def measure(choice):
    cases = choice.cases(energy_trial.CASES)
    sides = choice.schedulers(energy_trial.SIDES, offered=energy_trial.SIDES)
    if not cases or not sides:
        return {}
    with tempfile.TemporaryDirectory() as out:
        results = lab.run_python(energy_trial.__file__, out, *sides, *cases, exact=True,
                                 hardware="invariant=1").json("figures.json")
    explain(results)
    return {**against_peers(results), "energy_mixes": results}
