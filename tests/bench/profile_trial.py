"""Inside the node: keeps the fine mix spinning for as long as the host traces the emulator."""

import os
import shutil
import time
from pathlib import Path

from bench.dispatch_trial import start_mix
from deploy.lab.trial import window

OUT = Path(os.environ["LAB_OUT"])

if __name__ == "__main__":
    shutil.copyfile("/proc/kallsyms", OUT / "kallsyms")
    witnesses = start_mix("fine").values()
    start_ns = time.time_ns() + window.NOTICE_MS * window.MS_NS
    for witness in witnesses:
        witness.order(start_ns=start_ns, window_ms=3_600_000)
    for witness in witnesses:
        witness.read()
    with window.daemons_stopped():
        window.sleep_until(start_ns)
        (OUT / "spinning").touch()
        while not (OUT / "traced").exists():
            window.hush(900)
