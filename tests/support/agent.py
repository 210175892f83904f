"""A real slotshiftd, and Python stubs generated from the .proto files.

    with Agent(cores="1-2") as agent:
        answer = agent.reserve("a", periodic(200_000, 10_000))
        agent.call("GetStatus")

`pb` holds every message and enum value of slotshift.v1, and `pb.AgentStub`.
"""

import http.client
import importlib
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import types
import uuid
from pathlib import Path

import grpc

from support import paths, wait

# Generous, because the machine may be busy.
TIMEOUT_S = 120


def _generate_stubs():
    protos = sorted((paths.ROOT / "proto/slotshift/v1").glob("*.proto"))
    names = {}
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["protoc", f"-I{paths.ROOT / 'proto'}", f"--python_out={folder}",
                        f"--plugin=protoc-gen-grpc={shutil.which('grpc_python_plugin')}",
                        f"--grpc_out={folder}", *protos], check=True)
        sys.path.insert(0, folder)
        for module in [f"{proto.stem}_pb2" for proto in protos] + ["agent_pb2_grpc"]:
            names.update(vars(importlib.import_module(f"slotshift.v1.{module}")))
        sys.path.remove(folder)
    return types.SimpleNamespace(**{name: names[name] for name in names if name[0].isupper()})


pb = _generate_stubs()
SERVICE = sys.modules["slotshift.v1.agent_pb2"].DESCRIPTOR.services_by_name["Agent"]


def periodic(utilization_ppm, latency_us=10_000, **fields):
    return dict(utilization_ppm=utilization_ppm, latency_us=latency_us, **fields)


def of_class(name, **fields):
    """A vCPU of the class "table", "aperiodic" or "best-effort"."""
    return dict(vcpu_class="VCPU_CLASS_" + name.upper().replace("-", "_"), **fields)


def vm_request(name, *vcpus, uuid=""):
    """vCPUs without an id are numbered by their position."""
    return pb.VmRequest(name=name, uuid=uuid,
                        vcpus=[{"id": number, **vcpu} for number, vcpu in enumerate(vcpus)])


def table(cycle_slots, *entries):
    """Entries are (domain, release, deadline, WCET), for vCPU 0."""
    fields = ("domain", "release_slot", "deadline_slot", "wcet_slots")
    return pb.Table(cycle_slots=cycle_slots, entries=[dict(zip(fields, row)) for row in entries])


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def scrape(address):
    """The agent's metrics, by series."""
    connection = http.client.HTTPConnection(address, timeout=TIMEOUT_S)
    connection.request("GET", "/metrics")
    lines = connection.getresponse().read().decode().splitlines()
    connection.close()
    return {series: float(value) for series, value in
            (line.rsplit(" ", 1) for line in lines if line.startswith("slotshift_"))}


class Client:
    """Calls an agent that is running."""

    started_ns = 0

    def __init__(self, address, credentials=None):
        options = [("grpc.max_receive_message_length", -1), ("grpc.use_local_subchannel_pool", 1),
                   ("grpc.enable_http_proxy", 0)]
        self.channel = (grpc.secure_channel(address, credentials, options) if credentials
                        else grpc.insecure_channel(address, options))
        self.stub = pb.AgentStub(self.channel)

    def call(self, method, **fields):
        request = getattr(pb, SERVICE.methods_by_name[method].input_type.name)(**fields)
        return getattr(self.stub, method)(request, timeout=TIMEOUT_S)

    def reserve(self, name, *vcpus, uuid="", **fields):
        return self.call("Reserve", vm=vm_request(name, *vcpus, uuid=uuid), **fields)

    def admit(self, name, *vcpus, **fields):
        """Reserves, and returns the VM."""
        answer = self.reserve(name, *vcpus, **fields)
        assert answer.HasField("vm"), answer.refusal.message
        return answer.vm

    def bind(self, name, threads):
        """`threads` maps vCPU ids to thread ids."""
        return self.call("Bind", name=name, threads=[dict(vcpu=vcpu, thread_id=thread)
                                                     for vcpu, thread in threads.items()])

    def load_table(self, core, new_table):
        """Loads it, once any earlier table has started."""
        def attempt():
            answer = self.call("LoadTable", core=core, table=new_table)
            return None if answer.refusal.reason == pb.Refusal.REASON_BUSY else answer
        return wait.until(attempt, "the earlier table to start")

    def vms(self):
        return {vm.name: vm for vm in self.call("List").vms}

    def reserved_ppm(self):
        return {core.core: core.reserved_ppm for core in self.call("GetCapacity").cores}

    def watch(self, **fields):
        """A stream of events that is in force when this returns."""
        stream = self.call("Watch", **fields)
        stream.initial_metadata()
        return stream

    def await_event(self, kind, **fields):
        """The first event since the agent started that is of a kind such as "EXPIRED" and has
        these fields."""
        stream = self.watch(after_sequence=0)
        try:
            return next(event for event in stream if event.kind == getattr(pb.Event, "KIND_" + kind)
                        and event.time.ToNanoseconds() >= self.started_ns
                        and all(getattr(event, name) == fields[name] for name in fields))
        finally:
            stream.cancel()


class StartFailed(Exception):
    def __init__(self, status, log):
        super().__init__(f"slotshiftd exited with {status}: {log}")
        self.status = status
        self.log = log


class Agent(Client):
    """A context manager around one slotshiftd, with a socket and a store of its own.

    Each keyword becomes a flag (`node_name="a"`; a list repeats it; None leaves it out). `prefix`
    is a command that runs the agent, such as nsenter. `address` is how to reach it from here, if
    that differs from its first `listen`.
    """

    def __init__(self, prefix=(), address=None, **flags):
        self._folder = tempfile.TemporaryDirectory(prefix="agent.")
        self.folder = Path(self._folder.name)
        self.flags = {"engine": "sim", "cores": "1", "listen": f"unix:{self.folder}/agent.sock",
                      "state_dir": self.folder / "state", "libvirt_uri": "none", **flags}
        self.prefix = list(prefix)
        self.address = address or _as_list(self.flags["listen"])[0]
        self.process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        status = self.stop()
        log = self.log()
        self._folder.cleanup()
        assert status in (0, -signal.SIGKILL), f"slotshiftd exited with {status}: {log}"

    def arguments(self):
        return [f"--{name.replace('_', '-')}={value}" for name, values in self.flags.items()
                for value in _as_list(values)]

    def start(self, **flags):
        """Returns when the agent says that it is ready. Flags change those it had before."""
        self.flags.update(flags)
        self.started_ns = time.time_ns()
        notify_path = self.folder / f"notify.{uuid.uuid4().hex[:8]}"
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notices, \
                open(self.folder / "log", "w") as log:
            notices.bind(str(notify_path))
            self.process = subprocess.Popen(
                [*self.prefix, paths.SLOTSHIFTD, *self.arguments()], stdin=subprocess.DEVNULL,
                stdout=log, stderr=log, env={**os.environ, "NOTIFY_SOCKET": str(notify_path)})
            self._await_readiness(notices)
        Client.__init__(self, self.address)
        return self

    def _await_readiness(self, notices):
        for _ in range(TIMEOUT_S * 20):
            if select.select([notices], [], [], 0.05)[0] and b"READY=1" in notices.recv(4096):
                return
            if self.process.poll() is not None:
                break
        self.process.kill()
        status = self.process.wait()
        self.process = None
        raise StartFailed(status, self.log())

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        if self.process is None:
            return 0
        self.process.send_signal(how)
        self.channel.close()
        return self.process.wait(TIMEOUT_S)

    def kill(self):
        self.stop(signal.SIGKILL)

    def restart(self, **flags):
        """Kills the agent, and starts it on the same store."""
        self.kill()
        return self.start(**flags)

    def log(self):
        return (self.folder / "log").read_text(errors="replace")


def _as_list(value):
    return value if isinstance(value, list) else [] if value is None else [value]
