"""The socket, health, reflection, the event stream, and requests made of random values."""

import collections
import contextlib
import os
import random
import socket

import grpc
import pytest
from google.protobuf.descriptor import FieldDescriptor

from support import wait
from support.agent import (SERVICE, TIMEOUT_S, Agent, Client, StartFailed, of_class, pb, periodic,
                           table)
from support.qemu import Qemu

SHARE = periodic(200_000)


@pytest.fixture
def agent():
    with Agent(cores="1-2") as running:
        yield running


def test_health_and_reflection_are_served(agent):
    # Debian has no Python stubs for these two, so their one-field messages are written out.
    check = agent.channel.unary_unary("/grpc.health.v1.Health/Check")
    serving = b"\x08\x01"
    assert check(b"", TIMEOUT_S) == check(b"\x0a\x12slotshift.v1.Agent", TIMEOUT_S) == serving
    reflect = agent.channel.stream_stream(
        "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo")
    list_services, file_containing_symbol = b"\x3a\x00", b"\x22\x12slotshift.v1.Agent"
    services, file = reflect(iter([list_services, file_containing_symbol]), TIMEOUT_S)
    assert b"slotshift.v1.Agent" in services and b"ReserveRequest" in file
    health, = reflect(iter([b"\x22\x15grpc.health.v1.Health"]), TIMEOUT_S)
    assert b"grpc.health.v1.Health" in services and b"HealthCheckRequest" in health


def test_a_long_table_can_be_read_within_grpcs_default_limit(agent):
    long = table(40_000, *(("x" * 255, at, at + 1, 1) for at in range(0, 40_000, 2)))
    agent.load_table(1, long)
    assert agent.call("GetSchedule", core=1).ByteSize() > 4 << 20
    with grpc.insecure_channel(agent.address) as plain:
        pages = [pb.AgentStub(plain).GetSchedule(
            pb.GetScheduleRequest(core=1, forecast_slots=200_000, page_size=2000, first_entry=at),
            TIMEOUT_S) for at in range(0, 22_000, 2000)]
    assert [entry for page in pages for entry in page.table.entries] == list(long.entries)
    assert {(page.entry_count, page.truncated) for page in pages} == {(20_000, True)}


def test_a_subscriber_can_filter_resume_and_is_told_of_a_stop(agent):
    agent.admit("a", SHARE)
    stream = agent.watch(vm="a")
    agent.admit("b", SHARE)
    agent.call("Release", name="a")
    event = next(stream)
    assert (event.sequence, event.kind) == (3, pb.Event.KIND_RELEASED)
    assert next(agent.watch(after_sequence=1)).vm == "b"
    assert next(agent.watch(after_sequence=99)).kind == pb.Event.KIND_EVENTS_DROPPED

    agent.process.terminate()
    with pytest.raises(grpc.RpcError, match="the agent is stopping"):
        next(stream)
    assert agent.process.wait(TIMEOUT_S) == 0
    assert '"a" was released' in agent.log()


def test_a_subscriber_that_does_not_read_stalls_nobody_and_learns_what_it_missed(agent):
    stalled = Client(agent.address).watch()
    # Large events, so that few of them fill the transport's buffers.
    refused = pb.ReserveRequest(vm=dict(name="a",
                                        vcpus=[{**SHARE, "allowed_cores": range(3, 900, 2)}]))
    for _ in range(80):
        for call in [agent.stub.Reserve.future(refused, TIMEOUT_S) for _ in range(100)]:
            assert call.result().HasField("refusal")
    agent.admit("last", SHARE)

    kinds = set()
    while (event := next(stalled)).vm != "last":
        kinds.add(event.kind)
    assert kinds == {pb.Event.KIND_REFUSED, pb.Event.KIND_EVENTS_DROPPED}


# Fields that mostly spoil a request.
SELDOM = ("_time", "slot_us", "cores", "numa_nodes", "caches", "budget_us", "period_us",
          "io_ppm", "io_threads")


def random_message(dice, descriptor):
    """Values that are often valid and often at an edge."""
    def value(field):
        if field.type == FieldDescriptor.TYPE_MESSAGE:
            return random_message(dice, field.message_type)
        if field.type == FieldDescriptor.TYPE_STRING:
            return "" if field.name == "uuid" else dice.choice(["a", "b", "c", "é'\"<%s>", "\0"])
        if field.type == FieldDescriptor.TYPE_BOOL:
            return dice.random() < 0.3
        if field.type == FieldDescriptor.TYPE_ENUM:
            return dice.randrange(6)
        if field.type == FieldDescriptor.TYPE_INT64:
            return dice.choice([0, -2**63, 2**63 - 1])
        if dice.random() < 0.1:
            return dice.choice([0, 1, 2**31 - 1])
        if field.name.endswith(("_us", "_ppm", "_ms")):
            return dice.randrange(1, 10**dice.randrange(4, 7))
        return dice.choice([0, 1, 2] if "slot" not in field.name else [1, 2, 4, 10, 60])

    return {field.name: [value(field) for _ in range(dice.randrange(3))]
            if field.label == FieldDescriptor.LABEL_REPEATED else value(field)
            # None of these strings is a partition, so it would spoil nearly every reservation.
            for field in descriptor.fields if field.name != "partition"
            if dice.random() < (0.2 if field.name.endswith(SELDOM) else 0.85)}


def random_request(dice, method):
    """Chance alone seldom makes a whole VM valid, so half are, but for two fields of a vCPU."""
    if method.name != "Reserve" or dice.random() < 0.5:
        return random_message(dice, method.input_type)
    vcpu = method.input_type.fields_by_name["vm"].message_type.fields_by_name["vcpus"].message_type
    spoilers = list(random_message(dice, vcpu).items())
    return {"vm": {"name": dice.choice("bcd"),
                   "vcpus": [{**SHARE, **dict(dice.sample(spoilers, min(2, len(spoilers))))}]}}


def test_random_requests_get_specified_answers_and_leave_the_node_sound(agent):
    dice = random.Random(1)
    # Attach would connect to whatever path it is given, and MeasureEnergy can take hours.
    methods = [method for method in SERVICE.methods
               if method.name not in ("Watch", "Attach", "MeasureEnergy")]
    methods += [SERVICE.methods_by_name[name] for name in ("Reserve", "SubmitJob", "LoadTable")] * 4
    answered = collections.Counter()
    for number in range(4000):
        if number % 200 == 0:
            # Chance alone seldom leaves a VM that takes jobs.
            agent.reserve("a", *[of_class("aperiodic")] * 3)
        method = dice.choice(methods)
        try:
            answer = agent.call(method.name, **random_request(dice, method))
            answered.update(field.name for field, _ in answer.ListFields())
        except grpc.RpcError as error:
            assert error.code().name in ("INVALID_ARGUMENT", "NOT_FOUND", "PERMISSION_DENIED",
                                         "FAILED_PRECONDITION", "ALREADY_EXISTS"), error
    assert answered.keys() >= {"job", "loaded", "refusal", "released"} and answered["vm"] > 50
    assert not agent.call("GetStatus").problems

    for name in agent.vms():
        agent.call("Release", name=name)
    for core in agent.restart().call("GetCapacity").cores:
        assert (core.reserved_ppm, core.pending_jobs) == (core.table_ppm, 0)


def test_running_out_of_descriptors_frees_no_vm_and_passes():
    limit = 64
    with Agent(prefix=["prlimit", f"--nofile={limit}"]) as agent, Qemu("a") as qemu:
        agent.admit("a", SHARE)
        agent.bind("a", qemu.vcpu_threads())
        with contextlib.ExitStack() as leaked:
            for _ in range(limit):
                leaked.enter_context(socket.socket(socket.AF_UNIX)).connect(
                    str(agent.folder / "agent.sock"))
            wait.until(lambda: len(os.listdir(f"/proc/{agent.process.pid}/fd")) == limit,
                       "the descriptors to run out")
            # Reserve first looks whether the VM's threads have exited.
            assert not agent.reserve("a", SHARE).created
        assert Client(agent.address).vms()["a"].vcpus[0].thread_id == qemu.vcpu_threads()[0]


def test_a_file_at_the_sockets_path_is_named_and_kept(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(StartFailed, match="notes: it is not a socket"):
        Agent(listen=f"unix:{tmp_path}/notes").start()
    assert (tmp_path / "notes").read_text() == "mine"
