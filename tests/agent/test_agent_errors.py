"""Every row of the error tables in agent.proto."""

import os
import re

import grpc
import pytest

from support import paths
from support.agent import Agent, Client, of_class, pb, periodic, table, vm_request
from support.qemu import Qemu

ANY = "any call"
FIELD = "a field is missing or out of range"
GOOD = periodic(100_000)
JOB = dict(vm="jobs", wcet_us=1_000, deadline_us=1_000_000)
IMMEDIATE = dict(wakeup=pb.WAKEUP_IMMEDIATE)
BSS = dict(policy=pb.POLICY_BSS)

# RPC, the table's situation, the request, and words that the message must have.
CASES = [
    ("Reserve", FIELD, {}, "vm.name is missing"),
    ("Reserve", FIELD, dict(vm=vm_request("a\nb", GOOD)), "control characters"),
    ("Reserve", FIELD, dict(vm=vm_request("a" * 256, GOOD)), "255 bytes"),
    ("Reserve", FIELD, dict(vm=vm_request("a", GOOD, uuid="xyz")), "32 hex digits"),
    ("Reserve", FIELD, dict(vm=vm_request("a")), "0 vcpus"),
    ("Reserve", FIELD, dict(vm=vm_request("a", *[GOOD] * 1025)), "1 to 1024"),
    ("Reserve", FIELD, dict(vm=vm_request("a", GOOD, {**GOOD, "id": 0})), "given twice"),
    ("Reserve", FIELD, dict(vm=vm_request("a", periodic(0))), "utilization_ppm"),
    ("Reserve", FIELD, dict(vm=vm_request("a", periodic(1_000_001))), "utilization_ppm"),
    ("Reserve", FIELD, dict(vm=vm_request("a", periodic(1, 0))), "latency_us"),
    ("Reserve", FIELD, dict(vm=vm_request("a", periodic(1, core=2**32 - 1))), "0 to 16383"),
    ("Reserve", FIELD, dict(vm=vm_request("a", {"vcpu_class": 99})), "unknown"),
    ("Reserve", FIELD, dict(vm=vm_request("a", {**GOOD, "wakeup": 99})), "unknown"),
    ("Reserve", FIELD, dict(vm=vm_request("a", {**GOOD, **IMMEDIATE, "reclaim": pb.RECLAIM_HALT})),
     "remove one of them"),
    ("Reserve", FIELD, dict(vm=vm_request("a", {**of_class("table"), **IMMEDIATE})),
     "only in its windows"),
    ("Reserve", FIELD, dict(vm=vm_request("a", GOOD), owner=pb.OWNER_QMP), "owner"),
    ("Reserve", "another VM holds the name",
     dict(vm=vm_request("held", GOOD, uuid="2" * 32)), "another UUID"),
    ("Bind", "a field is missing or repeated", dict(name="held"), "threads is empty"),
    ("Bind", "a field is missing or repeated", dict(name="held", threads=[{}]), "thread_id"),
    ("Bind", "the VM or a vCPU is not reserved",
     dict(name="absent", threads=[{"thread_id": os.getpid()}]), "not reserved"),
    ("Bind", "the VM or a vCPU is not reserved",
     dict(name="held", threads=[{"vcpu": 5, "thread_id": os.getpid()}]), "vCPU 5"),
    ("Bind", "not that vCPU's thread of that VM",
     dict(name="held", threads=[{"thread_id": os.getpid()}]), "is not QEMU"),
    ("Release", "the name or UUID is malformed", {}, "name is missing"),
    ("Release", "the name or UUID is malformed", dict(name="held", uuid="1"), "32 hex digits"),
    ("Attach", FIELD, {}, "vm.name"),
    ("Attach", "nothing speaks QMP on the socket",
     dict(qmp_socket=str(paths.BUILD / "absent.sock"), vm={"name": "a"}, every_vcpu=GOOD),
     "absent.sock"),
    ("GetSchedule", "the core is not managed", dict(core=3), "manages 1-2"),
    ("GetSchedule", "forecast_slots is out of range", dict(core=1, forecast_slots=200_001),
     "200000"),
    ("LoadTable", "an entry or the cycle is malformed", dict(core=1), "table is missing"),
    ("LoadTable", "an entry or the cycle is malformed", dict(core=1, table=table(200_001)),
     "200000"),
    ("LoadTable", "an entry or the cycle is malformed",
     dict(core=1, table=table(8, ("a", 0, 4, 1), ("a", 4, 9, 1))), "entry 2"),
    ("LoadTable", "an entry or the cycle is malformed",
     dict(core=1, table=table(8, ("", 0, 4, 1))), "domain of entry 1"),
    ("LoadTable", "an entry or the cycle is malformed",
     dict(core=1, table=table(8, ("listed", 0, 4, 1))), "on core 2 too"),
    ("LoadTable", "an entry or the cycle is malformed",
     dict(core=1, table=pb.Table(slot_us=500)), "slots of 500us"),
    ("LoadTable", "the core is not managed", dict(core=2**32 - 1, table=table(8)), "not managed"),
    ("SubmitJob", FIELD, {**JOB, "wcet_us": 0}, "wcet_us"),
    ("SubmitJob", FIELD, {**JOB, "deadline_us": 0}, "deadline"),
    ("SubmitJob", FIELD, {**JOB, "deadline_us": 2_000_000_001}, "plans ahead"),
    ("SubmitJob", FIELD, {**JOB, "release_us": 1_000_000}, "release"),
    ("SubmitJob", FIELD, {**JOB, "key": "k" * 256}, "key"),
    ("SubmitJob", "the VM or the vCPU is not reserved", {**JOB, "vcpu": 1}, "not reserved"),
    ("SubmitJob", "the vCPU is not aperiodic", {**JOB, "vm": "held"}, "aperiodic"),
    ("SubmitJob", "the key has another vCPU or WCET", {**JOB, "wcet_us": 2_000, "key": "used"},
     "a key of its own"),
    ("CancelJob", "job_id is 0", {}, "job_id"),
    ("CompleteJob", "job_id is 0", {}, "job_id"),
    ("SetPolicy", FIELD, {}, "bss, dpm, dvfs or combined"),
    ("SetPolicy", FIELD, dict(policy={**BSS, "reserve_slots": 200_001}), "reserve_slots"),
    ("SetPolicy", "a core is not managed", dict(cores=[1, 3], policy=BSS), "core 3"),
    ("SetPolicy", "while_held is not reserved", dict(policy=BSS, while_held="absent"), "absent"),
    ("Drain", "no core is named", {}, "cores or whole_node"),
    ("Drain", "a core is not managed", dict(cores=[1, 3]), "core 3"),
    ("TryTogether", FIELD, dict(vms=[vm_request("a", periodic(0))]), "utilization_ppm"),
    ("MeasureEnergy", FIELD, dict(policy=BSS), "duration_ms is missing"),
    ("MeasureEnergy", FIELD, dict(policy=BSS, duration_ms=1, settle_ms=2**32 - 1), "an hour"),
    ("MeasureEnergy", FIELD, dict(duration_ms=1), "policy is missing"),
]

# The rows that need more than a request, and the tests that have them.
ELSEWHERE = {
    (ANY, "a read-only client asks for a change"): "test_a_reader_cannot_change_the_node",
    (ANY, "the request is larger than 16 MiB"): "test_a_request_above_16_mib_is_turned_away",
    (ANY, "the store's disk is full"): "test_a_full_disk_refuses_changes_and_loses_nothing",
    (ANY, "the agent or the module is gone"): "test_a_reloaded_module_gets_everything_back",
    ("Reserve", "OWNER_LIBVIRT over TCP"): "test_some_calls_are_for_the_node_alone",
    ("Reserve", "a running VM holds the UUID"): "test_a_copied_uuid_leaves_a_running_vm_alone",
    ("Bind", "another live thread runs the vCPU"): "test_a_second_qemu_cannot_take_a_bound_vcpu",
    **{(rpc, "a promise begins in over 10 s"):
       "test_a_start_fails_if_its_promise_would_not_have_begun" for rpc in ("Bind", "Attach")},
    ("Attach", "called over TCP"): "test_some_calls_are_for_the_node_alone",
    ("LoadTable", "the engine has no tables"): "test_the_deadline_engine_says_what_it_lacks",
    ("SetPolicy",
     "the engine has no energy policies"): "test_the_deadline_engine_says_what_it_lacks",
    ("SetPolicy", "the platform cannot carry the policy"): "test_a_policy_needs_its_platform",
    ("MeasureEnergy",
     "RAPL is missing or cannot be read"): "test_a_measurement_needs_every_package",
    ("MeasureEnergy", "the platform cannot carry it"): "test_a_comparison_puts_everything_back",
    ("MeasureEnergy", "it would suspend a promise"): "test_a_comparison_puts_everything_back",
    ("MeasureEnergy", "another window is open"): "test_a_measurement_gives_way",
    ("MeasureEnergy", "it gave way to another call"): "test_a_measurement_gives_way",
    ("MeasureEnergy", "the engine does not offer it"): "test_a_measurement_needs_every_package",
    ("Watch", "256 subscribers are connected"): "test_the_257th_subscriber_is_turned_away",
}


def specified_codes():
    """By RPC and situation."""
    codes, rows = {}, []
    for line in (paths.ROOT / "proto/slotshift/v1/agent.proto").read_text().splitlines():
        if row := re.match(r" *//   (\S.*?) +([A-Z_]{7,}) +[a-z]", line):
            rows.append(row.groups())
        elif owner := re.match(r"service |  rpc (\w+)", line):
            codes.update({(owner[1] or ANY, situation): code for situation, code in rows})
        elif not line or line == "  //":
            rows = []
    return codes


@pytest.fixture(scope="module")
def agent():
    with Agent(cores="1-2") as running:
        running.admit("held", GOOD, uuid="1" * 32, never_expires=True)
        running.admit("jobs", of_class("aperiodic"), never_expires=True)
        job = running.call("SubmitJob", **{**JOB, "deadline_us": 600_000_000}, key="used").job
        running.call("CancelJob", job_id=job.id)
        running.load_table(2, table(20, ("listed", 0, 20, 1)))
        yield running


def test_every_row_has_a_test():
    assert set(specified_codes()) == {case[:2] for case in CASES} | set(ELSEWHERE)
    sources = "".join(path.read_text() for path in (paths.ROOT / "tests/agent").glob("test_*.py"))
    assert all(f"def {name}(" in sources for name in ELSEWHERE.values())


@pytest.mark.parametrize("rpc, situation, fields, words", CASES,
                         ids=[f"{case[0]}: {case[3]}" for case in CASES])
def test_an_error_has_its_code_names_its_cause_and_changes_nothing(agent, rpc, situation, fields,
                                                                   words):
    before = agent.call("GetCapacity")
    with pytest.raises(grpc.RpcError) as error:
        agent.call(rpc, **fields)
    assert error.value.code().name == specified_codes()[rpc, situation]
    assert words in error.value.details()
    assert agent.call("GetCapacity") == before


def test_a_request_above_16_mib_is_turned_away(agent):
    with pytest.raises(grpc.RpcError, match="RESOURCE_EXHAUSTED"):
        agent.call("List", name="x" * 2**24)


def test_a_second_qemu_cannot_take_a_bound_vcpu():
    with Agent() as agent, Qemu("a") as first, Qemu("a") as second:
        agent.admit("a", GOOD)
        agent.bind("a", first.vcpu_threads())
        with pytest.raises(grpc.RpcError, match="FAILED_PRECONDITION"):
            agent.bind("a", second.vcpu_threads())


def test_a_copied_uuid_leaves_a_running_vm_alone():
    with Agent() as agent, Qemu("bound") as qemu:
        agent.admit("bound", GOOD, uuid="1" * 32)
        agent.bind("bound", qemu.vcpu_threads())
        agent.admit("starting", GOOD, uuid="2" * 32, owner=pb.OWNER_LIBVIRT)
        for digit in "12":
            with pytest.raises(grpc.RpcError, match="(?s)ALREADY_EXISTS.*same UUID"):
                agent.reserve("copy", periodic(10_000), uuid=digit * 32)
        assert set(agent.vms()) == {"bound", "starting"}


def test_the_257th_subscriber_is_turned_away():
    with Agent() as agent:
        subscribers = Client(agent.address)
        streams = [subscribers.watch() for _ in range(256)]
        with pytest.raises(grpc.RpcError, match="RESOURCE_EXHAUSTED"):
            next(agent.watch())
        agent.admit("a", GOOD)
        assert all(next(stream).vm == "a" for stream in streams)
        subscribers.channel.close()
