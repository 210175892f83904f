"""A KVM guest that only spins, and so uses every slot that it is given."""

import asyncio
import contextlib
import signal
import subprocess
import tempfile
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from typing import Any

from deploy.energy.agent import Agent, Failure

# A firmware image whose reset vector, 16 bytes before its end, jumps to itself.
SPINNING_FIRMWARE = bytes(0xFFF0) + b"\xeb\xfe" + bytes(14)


class Guest:
    def __init__(self, name: str, process: "subprocess.Popen[bytes]") -> None:
        self.name = name
        self._process = process
        self._wanted_by = 0

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Outside this, the guest is stopped: spinning in the slack, it would keep a core awake."""
        self._wanted_by += 1
        self._process.send_signal(signal.SIGCONT)
        try:
            yield
        finally:
            self._wanted_by -= 1
            if not self._wanted_by:
                self._process.send_signal(signal.SIGSTOP)


async def _vcpu_thread(process: "subprocess.Popen[bytes]") -> int:
    """Waits until the vCPU runs. Its thread is there before QEMU has read the firmware."""
    tasks = Path(f"/proc/{process.pid}/task")
    while process.poll() is None:
        for task in tasks.iterdir():
            with contextlib.suppress(FileNotFoundError, ProcessLookupError):
                name, _, fields = (task / "stat").read_text().rpartition(") ")
                guest_time = int(fields.split()[40])
                if name.endswith("(CPU 0/KVM") and guest_time > 0:
                    return int(task.name)
        await asyncio.sleep(0.05)
    raise Failure("QEMU did not start; is /dev/kvm usable?")


@contextlib.asynccontextmanager
async def admitted(agent: Agent, name: str, **vcpu: Any) -> AsyncIterator[tuple[Guest, Any]]:
    """Gives a stopped guest whose vCPU is bound, and what the agent granted it."""
    async with contextlib.AsyncExitStack() as undo:
        answer = await agent.call("Reserve", vm={"name": name, "vcpus": [vcpu]})
        if answer.HasField("refusal"):
            raise Failure(answer.refusal.message)
        undo.push_async_callback(agent.call, "Release", name=name)
        with tempfile.NamedTemporaryFile() as firmware:
            Path(firmware.name).write_bytes(SPINNING_FIRMWARE)
            process = undo.enter_context(subprocess.Popen([
                "setpriv", "--pdeathsig", "KILL", "qemu-system-x86_64", "-nodefaults",
                "-accel", "kvm", "-machine", "microvm", "-m", "16", "-display", "none",
                "-name", f"guest={name},debug-threads=on", "-bios", firmware.name,
            ], stdin=subprocess.DEVNULL))
            undo.callback(process.kill)
            thread = await _vcpu_thread(process)
        guest = Guest(name, process)
        with guest.running():
            await agent.call("Bind", name=name, threads=[{"vcpu": 0, "thread_id": thread}])
        yield guest, answer.vm.vcpus[0]
