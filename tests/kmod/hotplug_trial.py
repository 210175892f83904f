"""Inside the node: takes a core offline, again and again, under a thread that never sleeps and
nearly always holds a spinlock. Without the module about one try in ten hangs."""

import ctypes
import mmap
import multiprocessing
import os
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

CORE = 1
ONLINE = Path(f"/sys/devices/system/cpu/cpu{CORE}/online")
TRIES = 60
# A hang has no end, so this judges no speed.
PATIENCE_S = 60
SIZE = 128 << 20
PR_SET_THP_DISABLE = 41


def change_page_tables(ready):
    libc = ctypes.CDLL(None)
    libc.mprotect.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int]
    libc.prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0)
    memory = mmap.mmap(-1, SIZE, flags=mmap.MAP_PRIVATE | mmap.MAP_POPULATE)
    address = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    ready.set()
    while True:
        for access in mmap.PROT_READ, mmap.PROT_READ | mmap.PROT_WRITE:
            libc.mprotect(address, SIZE, access)


def main():
    ready = multiprocessing.Event()
    spinner = multiprocessing.Process(target=change_page_tables, args=(ready,))
    spinner.start()
    ready.wait()
    with ThreadPoolExecutor() as pool:
        try:
            for _ in range(TRIES):
                os.sched_setaffinity(spinner.pid, {CORE})
                time.sleep(0.1)
                pool.submit(ONLINE.write_text, "0").result(PATIENCE_S)
                ONLINE.write_text("1")
            assert spinner.is_alive()
        finally:
            spinner.kill()
    print("the core always went offline")


if __name__ == "__main__":
    main()
