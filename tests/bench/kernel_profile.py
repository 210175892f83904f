"""Where the managed core's overhead goes: every instruction that its kernel runs under each load
of the fine mix, counted by function. The emulator logs them, which virtual time does not notice."""

import bisect
import collections
import concurrent.futures
import math
import re
import socket
import tempfile
from pathlib import Path

from bench import nodes
from bench.dispatch_trial import CORE, LOADS
from support import lab, wait

TRIAL = Path(__file__).with_name("profile_trial.py")
KERNEL_ADDRESSES = "0xffffffff80000000..0xfffffffffffff000"
# About two dozen hyperperiods of the mix.
TRACE_BYTES = 200_000_000
FUNCTIONS_SHOWN = 25
# The lab's drivers, and the clock on which they wait out an exit latency.
LAB_ONLY = r"\[labhw\]|^ktime_get_mono_fast_ns"
PARTS = {"slotshift": r"\[slotshift\]", "pressure_accounting": r"^psi_|^record_times",
         "kvm": r"\[kvm", "rest_of_linux": ""}


def await_true(condition, node):
    def holds():
        if condition():
            return True
        if node.done():
            raise RuntimeError(f"the node stopped before it was traced: {node.exception()}")
        return False

    # The node has its own time limit.
    wait.until(holds, "the node", timeout_s=math.inf)


def record(scheduler, loads, out):
    arguments = ["-monitor", f"unix:{out}/monitor,server=on,wait=off", "-dfilter", KERNEL_ADDRESSES]
    with concurrent.futures.ThreadPoolExecutor(1) as pool, socket.socket(socket.AF_UNIX) as monitor:
        node = pool.submit(lab.run_python, TRIAL, out, *loads, exact=True, qemu_arg=arguments,
                           **nodes.SCHEDULERS[scheduler])
        await_true((out / "kallsyms").exists, node)
        monitor.connect(str(out / "monitor"))
        for load in loads:
            trace = out / f"{load}.trace"
            await_true((out / f"{load}.running").exists, node)
            monitor.sendall(f"singlestep on\nlogfile {trace}\nlog exec,nochain\n".encode())
            await_true(lambda: trace.exists() and trace.stat().st_size > TRACE_BYTES, node)
            monitor.sendall(b"log none\nsinglestep off\n")
            (out / f"{load}.traced").touch()
        node.result()


def read_symbols(out):
    """Names by address. A module's function ends in its [module]."""
    rows = (line.split() for line in (out / "kallsyms").read_text().splitlines())
    return {int(address, 16): " ".join(name) for address, kind, *name in rows if kind in "tTwW"}


def instructions_by_function(out, load):
    names = read_symbols(out)
    starts = sorted(names)
    with open(out / f"{load}.trace") as trace:
        executed = collections.Counter(line.split("/")[1] for line in trace
                                       if line.startswith(f"Trace {CORE}:"))
    counts = collections.Counter()
    for address, count in executed.items():
        counts[names[starts[bisect.bisect(starts, int(address, 16)) - 1]]] += count
    return counts


def profile(functions):
    functions = collections.Counter({name: count for name, count in functions.items()
                                     if not re.search(LAB_ONLY, name)})
    parts = collections.Counter()
    for name, count in functions.items():
        parts[next(part for part, pattern in PARTS.items() if re.search(pattern, name))] += count

    def percentages(counts):
        return {name: round(100 * count / functions.total(), 1) for name, count in counts}

    return {"parts": percentages(parts.most_common()),
            "functions": percentages(functions.most_common(FUNCTIONS_SHOWN))}


def profiles(scheduler, loads):
    with tempfile.TemporaryDirectory() as out:
        record(scheduler, loads, Path(out))
        return {load: profile(instructions_by_function(Path(out), load)) for load in loads}


def measure(choice):
    loads = choice.cases(LOADS)
    schedulers = choice.schedulers(nodes.PAIR) if loads else []
    results = nodes.side_by_side(lambda scheduler: profiles(scheduler, loads), schedulers)
    return {"kernel_instructions_percent" + LOADS[load].suffix:
            {scheduler: by_load[load] for scheduler, by_load in results.items()} for load in loads}
