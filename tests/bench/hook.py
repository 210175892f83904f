"""The time that the hook adds to each of libvirt's calls, for a domain without our metadata."""

import json
import statistics
import subprocess
import time

from support import libvirtd, paths

CALLS = [("prepare", "begin"), ("start", "begin"), ("started", "begin"), ("stopped", "end"),
         ("release", "end")]
DISK = """<disk type="file" device="disk"><driver name="qemu" type="qcow2" cache="none"/>
<source file="/var/lib/libvirt/images/slotshift-{0}.qcow2"/><target dev="vd{0}" bus="virtio"/>
<address type="pci" domain="0x0000" bus="0x00" slot="0x05" function="0x0"/></disk>"""


def measure(rounds=100):
    """Times whole runs of the program, from fork to exit, on XML as large as a big VM's."""
    xml = libvirtd.domain_xml("plain", extra="".join(map(DISK.format, range(64)))).encode()
    times_ms = {call: [] for call in CALLS}
    for _ in range(rounds):
        for call in CALLS:
            start = time.perf_counter()
            subprocess.run([paths.HOOK, "plain", *call, "-"], input=xml, env={}, check=True)
            times_ms[call].append(1000 * (time.perf_counter() - start))
    return {"hook_ms": round(max(map(statistics.median, times_ms.values())), 2)}


if __name__ == "__main__":
    print(json.dumps(measure()))
