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


def run_ms(program, call, xml):
    start = time.perf_counter()
    subprocess.run([program, "plain", *call, "-"], input=xml, env={}, check=True)
    return 1000 * (time.perf_counter() - start)


def measure(rounds=50):
    """The median of the slowest kind of call, from fork to exit, on XML as large as a big VM's.

    The peer is a hook that does nothing: /bin/true, run in turn with ours.
    """
    xml = libvirtd.domain_xml("plain", extra="".join(map(DISK.format, range(64)))).encode()
    ours = {call: [] for call in CALLS}
    empty = []
    for _ in range(rounds):
        for call in CALLS:
            ours[call].append(run_ms(paths.HOOK, call, xml))
            empty.append(run_ms("/bin/true", call, xml))
    hook_ms = max(map(statistics.median, ours.values()))
    return {"hook_ms": round(hook_ms, 2),
            "hook_vs_empty_program": round(hook_ms / statistics.median(empty), 2)}


if __name__ == "__main__":
    print(json.dumps(measure()))
