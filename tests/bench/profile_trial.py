"""Inside the node: keeps the fine mix under each load that the arguments name, for as long as the
host traces the emulator."""

import os
import shutil
import sys
import time
from pathlib import Path

from bench.dispatch_trial import LOADS, start_mix
from deploy.lab.trial import window

OUT = Path(os.environ["LAB_OUT"])


def keep_under(load):
    witnesses = start_mix("fine").values()
    start_ns = time.time_ns() + window.NOTICE_MS * window.MS_NS
    for witness, fields in LOADS[load].orders(witnesses).items():
        witness.order(start_ns=start_ns, window_ms=3_600_000, **fields)
    for witness in witnesses:
        witness.read()
    with window.daemons_stopped():
        window.sleep_until(start_ns)
        (OUT / f"{load}.running").touch()
        while not (OUT / f"{load}.traced").exists():
            window.hush(900)
    for witness in witnesses:
        witness.destroy()


if __name__ == "__main__":
    shutil.copyfile("/proc/kallsyms", OUT / "kallsyms")
    for name in sys.argv[1:]:
        keep_under(name)
