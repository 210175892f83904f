#!/usr/bin/python3
"""Reserves for a VM on the first node that takes it, runs a job there, and cleans up.

Generate the stubs, then name some agents (once installed, the .proto files are in /usr/include):

    mkdir stubs && protoc -I proto --python_out=stubs --grpc_out=stubs \\
        --plugin=protoc-gen-grpc="$(which grpc_python_plugin)" proto/slotshift/v1/*.proto

    PYTHONPATH=stubs examples/orchestrator.py unix:/run/slotshift/agent.sock
"""

import sys
import uuid

import grpc
from slotshift.v1 import agent_pb2_grpc, event_pb2, job_pb2, reservation_pb2

TIMEOUT_S = 30
VM = reservation_pb2.VmRequest(
    name="inspection",
    vcpus=[
        reservation_pb2.VcpuRequest(id=0, utilization_ppm=200_000, latency_us=10_000),
        reservation_pb2.VcpuRequest(id=1, vcpu_class=reservation_pb2.VCPU_CLASS_APERIODIC),
    ],
)
JOB_OUTCOMES = {
    event_pb2.Event.KIND_JOB_FINISHED,
    event_pb2.Event.KIND_JOB_COMPLETED,
    event_pb2.Event.KIND_JOB_CANCELLED,
    event_pb2.Event.KIND_JOB_MISSED,
}


def reserve(addresses: list[str]) -> agent_pb2_grpc.AgentStub:
    for address in addresses:
        # Over TCP, use grpc.secure_channel with a client certificate.
        agent = agent_pb2_grpc.AgentStub(grpc.insecure_channel(address))
        try:
            answer = agent.Reserve(reservation_pb2.ReserveRequest(vm=VM), timeout=TIMEOUT_S)
        except grpc.RpcError as error:
            print(f"{address}: {error.code().name}")
            continue
        # A refusal is an answer, not an error.
        if answer.HasField("refusal"):
            print(f"{address}: refused: {answer.refusal.message}")
            continue
        vcpu = answer.vm.vcpus[0]
        print(f"{address}: {vcpu.budget_slots} in {vcpu.period_slots} slots on core {vcpu.core}")
        return agent
    sys.exit("no node took the VM")


def run_job(agent: agent_pb2_grpc.AgentStub) -> None:
    events = agent.Watch(event_pb2.WatchRequest(vm=VM.name))
    events.initial_metadata()  # From here on, no event is missed.
    job = job_pb2.SubmitJobRequest(
        vm=VM.name, vcpu=1, wcet_us=5_000, deadline_us=2_000_000, key=str(uuid.uuid4())
    )
    answer = agent.SubmitJob(job, timeout=TIMEOUT_S)
    if answer.HasField("refusal"):
        sys.exit(f"job refused: {answer.refusal.message}")
    print(f"job {answer.job.id}: done by {answer.job.finish_time.ToJsonString()}")
    outcome = next(e for e in events if e.job_id == answer.job.id and e.kind in JOB_OUTCOMES)
    events.cancel()
    print(f"job {answer.job.id}: {event_pb2.Event.Kind.Name(outcome.kind)}")


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    agent = reserve(sys.argv[1:])
    try:
        # A real orchestrator starts the domain on that node now, and its hook claims the share.
        run_job(agent)
    finally:
        agent.Release(reservation_pb2.ReleaseRequest(name=VM.name), timeout=TIMEOUT_S)


if __name__ == "__main__":
    main()
