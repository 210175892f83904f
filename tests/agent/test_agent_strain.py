"""The agent at its limits, under a cap on memory. Costs are counted in CPU time and bytes."""

import concurrent.futures
import os
import queue
import re
import time
from pathlib import Path

import grpc
import pytest

from support import wait
from support.agent import TIMEOUT_S, Agent, Client, of_class, pb, periodic, table
from support.qemu import Qemu

MIB = 1 << 20
# Threads' stacks count, though they are hardly used.
CAPPED = ["prlimit", f"--data={512 * MIB}", f"--stack={MIB}"]


def cpu_seconds(agent):
    fields = Path(f"/proc/{agent.process.pid}/stat").read_text().rsplit(")", 1)[1].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_mib(agent):
    status = Path(f"/proc/{agent.process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s+(\d+)", status)[1]) >> 10


def homeless(agent):
    return {name for name, vm in agent.vms().items() if any(vcpu.problem for vcpu in vm.vcpus)}


def longest_table(name):
    """Nearly 16 MiB, of nearly 200,000 entries."""
    return table(200_000, *((name * 72 + str(at % 2), at, at + 1, 1)
                            for at in range(200_000) if at % 10))


def field(number, body):
    """A string, a message or a packed list, as it is sent."""
    length, prefix = len(body), b""
    while length >= 0x80:
        length, prefix = length >> 7, prefix + bytes([length & 0x7f | 0x80])
    return bytes([number << 3 | 2]) + prefix + bytes([length]) + body


def send(client, method, request, **options):
    return client.channel.unary_stream(f"/slotshift.v1.Agent/{method}")(request, TIMEOUT_S,
                                                                        **options)


# With 31% each, a core has 2% left. With 24%, the cores have room in all, but none has enough.
@pytest.mark.parametrize("share_ppm", [310_000, 240_000])
def test_a_node_that_lost_half_of_its_64_cores_is_idle_until_room_is_freed(share_ppm):
    with Agent(prefix=CAPPED, cores="0-63", splits="off") as agent:
        for number in range(192):
            agent.admit(f"vm{number:03}", periodic(share_ppm, 20_000), never_expires=True)
        lost = {name for name, vm in agent.vms().items() if vm.vcpus[0].core >= 32}
        agent.restart(cores="0-31")
        before_s = cpu_seconds(agent)
        for _ in range(6):
            time.sleep(1)
            agent.call("GetCapacity")
        assert cpu_seconds(agent) - before_s < 0.02 * 6
        assert homeless(agent) == lost and len(lost) == 96

        # Nor can a newcomer slip in first.
        agent.call("Release", name=min(set(agent.vms()) - lost))
        assert agent.reserve("new", periodic(share_ppm, 20_000)).HasField("refusal")
        assert homeless(agent) == lost - {min(lost)}


def test_a_vm_on_a_core_that_stays_comes_before_one_from_a_lost_core():
    with Agent(prefix=CAPPED, cores="1-3", splits="off") as agent, Qemu("a") as qemu:
        for name, pin in ("pinned", dict(core=1)), ("stays", {}), ("a", {}):
            agent.admit(name, periodic(600_000, **pin))
        agent.bind("a", qemu.vcpu_threads())
        vms = agent.restart(cores="1-2").vms()
        assert homeless(agent) == {"a"}
        assert [vms[name].vcpus[0].core for name in ("pinned", "stays")] == [1, 2]

        agent.call("Release", name="stays")
        assert "in force again" in agent.await_event("CHANGED", vm="a").message


def test_a_job_follows_its_vcpu_from_a_lost_core():
    with Agent(prefix=CAPPED, cores="2") as agent:
        agent.admit("a", of_class("aperiodic"))
        job = agent.call("SubmitJob", vm="a", wcet_us=1_000, release_us=600_000_000,
                         deadline_us=700_000_000).job
        restored, = agent.restart(cores="1").call("List").jobs
        assert (restored.id, restored.core) == (job.id, 1)


def test_a_homeless_vm_is_tried_again_when_a_job_is_no_longer_in_its_way():
    with Agent(prefix=CAPPED, cores="1-2") as agent:
        agent.admit("jobs", of_class("aperiodic", core=1))
        job = agent.call("SubmitJob", vm="jobs", wcet_us=90_000, release_us=600_000_000,
                         deadline_us=600_100_000).job
        assert agent.admit("a", periodic(600_000)).vcpus[0].core == 2
        assert homeless(agent.restart(cores="1")) == {"a"}
        agent.call("CancelJob", job_id=job.id)
        assert "in force again" in agent.await_event("CHANGED", vm="a").message


def test_urgent_jobs_are_accepted_while_an_offer_is_worked_out():
    with Agent(prefix=CAPPED, cores="1-2") as agent:
        agent.load_table(1, longest_table("x"))
        agent.admit("slow", of_class("aperiodic", core=1))
        agent.admit("urgent", of_class("aperiodic", core=2))

        def urgent():
            job = agent.call("SubmitJob", vm="urgent", wcet_us=1_000, deadline_us=60_000_000).job
            agent.call("CancelJob", job_id=job.id)
            return job.id

        ids = [urgent()]
        slow = agent.stub.SubmitJob.future(pb.SubmitJobRequest(
            vm="slow", wcet_us=100_000_000, release_us=300_000_000, deadline_us=600_000_000))
        while not slow.done():
            ids.append(urgent())
        ids.append(urgent())
        assert slow.result().refusal.fitting_deadline_us > 600_000_000

        # The refused job took an id as it began, and raised an event as it ended.
        began, = set(range(ids[0], ids[-1])) - set(ids)
        ended = agent.await_event("REFUSED", vm="slow").sequence
        assert agent.await_event("JOB_ACCEPTED", job_id=began + 1).sequence < ended


def test_jobs_are_answered_while_a_table_is_read():
    with Agent(prefix=CAPPED, cores="1-2") as agent:
        agent.admit("a", of_class("aperiodic", core=2))
        request = pb.LoadTableRequest(core=1, table=longest_table("x"), dry_run=True)
        began_s = cpu_seconds(agent)
        loading = agent.stub.LoadTable.future(request)
        longest_s = 0
        while not loading.done():
            asked_s = cpu_seconds(agent)
            agent.call("SubmitJob", vm="a", wcet_us=1_000, deadline_us=60_000_000, dry_run=True)
            longest_s = max(longest_s, cpu_seconds(agent) - asked_s)
            time.sleep(0.02)
        assert loading.result().HasField("loaded")
        assert longest_s < (cpu_seconds(agent) - began_s) / 2


def test_jobs_that_come_while_a_vm_is_planned_do_not_spoil_its_plan():
    with Agent(prefix=CAPPED, cores="0-63") as agent, \
            concurrent.futures.ThreadPoolExecutor(1) as pool:
        agent.admit("jobs", of_class("aperiodic"))
        planned = pool.submit(lambda: [
            agent.admit(f"vm{number}", *[periodic(10_000 + at, 100_000) for at in range(256)])
            for number in range(8)])
        jobs = []
        while not planned.done():
            jobs.append(agent.call("SubmitJob", vm="jobs", wcet_us=1_000,
                                   deadline_us=60_000_000).job.id)
            agent.call("CancelJob", job_id=jobs[-1])
        assert len(planned.result()) == 8 and all(jobs)
        before = agent.reserved_ppm()
        assert agent.restart().reserved_ppm() == before and not homeless(agent)


FULL = 8_000_000
TOO_MUCH = {
    "empty vCPUs": ("Reserve", lambda: field(1, field(1, b"a") + field(3, b"") * FULL), "vcpus"),
    "pins": ("Reserve", lambda: field(1, field(3, field(6, b"\1" * 2 * FULL))), "allowed_cores"),
    "empty entries": ("LoadTable", lambda: field(2, field(2, b"") * FULL), "entries"),
    "empty threads": ("Bind", lambda: field(3, b"") * FULL, "threads"),
    "unknown fields": ("GetStatus", lambda: b"\x78\1" * FULL, "does not know"),
    "an unknown group": ("Watch", lambda: b"\x7b" + b"\x78\1" * FULL + b"\x7c", "does not know"),
}


@pytest.mark.parametrize("case", TOO_MUCH)
def test_a_request_of_16_mb_is_turned_away_before_it_is_parsed(case):
    method, request, words = TOO_MUCH[case]
    with Agent(prefix=CAPPED) as agent:
        before_mib = peak_mib(agent)
        with pytest.raises(grpc.RpcError, match=f"(?s)INVALID_ARGUMENT.*{words}"):
            next(send(agent, method, request()))
        assert peak_mib(agent) - before_mib < 100
        agent.admit("a", periodic(200_000))


@pytest.mark.parametrize("compression", [grpc.Compression.NoCompression, grpc.Compression.Gzip])
def test_a_request_far_above_the_limit_is_not_taken_in(compression):
    with Agent(prefix=CAPPED) as agent:
        before_mib = peak_mib(agent)
        with pytest.raises(grpc.RpcError):
            next(send(agent, "List", field(1, bytes(256 * MIB)), compression=compression))
        assert peak_mib(agent) - before_mib < 100
        Client(agent.address).admit("a", periodic(200_000))


def load_longest_table(agent):
    assert agent.load_table(1, longest_table("x")).HasField("loaded")


def reserve_widest_vm(agent):
    agent.admit("a" * 255, *[of_class("best-effort", allowed_cores=range(1024))] * 1024)


def read_longest_forecast(agent):
    agent.load_table(1, table(20, *((str(at % 2) * 255, at, at + 1, 1) for at in range(18))))
    schedule = agent.call("GetSchedule", core=1, forecast_slots=200_000)
    assert schedule.truncated and len(schedule.forecast) > 40_000


@pytest.mark.parametrize("call", [load_longest_table, reserve_widest_vm, read_longest_forecast])
def test_the_largest_calls_take_less_than_100_mib(call):
    with Agent(prefix=CAPPED) as agent:
        before_mib = peak_mib(agent)
        call(agent)
        assert peak_mib(agent) - before_mib < 100
        # After a long answer, gRPC takes 10 s to stop.
        agent.kill()


def test_requests_in_flight_wait_their_turn_and_are_bounded_together():
    too_much = TOO_MUCH["empty vCPUs"][1]()
    longest = pb.LoadTableRequest(core=1, table=longest_table("x"),
                                  dry_run=True).SerializeToString()
    with Agent(prefix=CAPPED) as agent:
        before_mib = peak_mib(agent)
        events = agent.watch()
        callers = [Client(agent.address) for _ in range(8)]
        tables = [send(caller, "LoadTable", longest) for caller in callers]
        vms = [send(caller, "Reserve", too_much) for caller in callers * 4]
        agent.admit("a", periodic(10_000, 100_000))
        for call in vms:
            with pytest.raises(grpc.RpcError, match="INVALID_ARGUMENT"):
                next(call)
        assert all(pb.LoadTableResponse.FromString(next(call)).WhichOneof("outcome")
                   for call in tables)
        assert peak_mib(agent) - before_mib < 200
        assert next(events).vm == "a"


def test_a_caller_that_never_sends_its_request_loses_its_place():
    with Agent(prefix=CAPPED) as agent:
        nothing = queue.SimpleQueue()
        stalled = agent.channel.stream_unary("/slotshift.v1.Agent/LoadTable").future(
            iter(nothing.get, None), TIMEOUT_S)
        wait.until(lambda: agent.load_table(1, table(20)).HasField("loaded") and stalled.done(),
                   "a table to wait behind it")
        nothing.put(None)
        assert stalled.code() == grpc.StatusCode.CANCELLED


def test_a_table_may_name_1024_vcpus_and_have_256_windows_open():
    def of_vcpus(count):
        return table(5040, *((f"vm{at}", 2 * at, 2 * at + 2, 1) for at in range(count)))

    def of_windows(count):
        return table(5040, *(("a", at, 1000 + at, 1) for at in range(count)))

    with Agent(prefix=CAPPED) as agent:
        for refused, words in ((of_vcpus(2000), "1024 vCPUs"), (of_vcpus(1025), "1024 vCPUs"),
                               (of_windows(257), "256 of its windows")):
            refusal = agent.load_table(1, refused).refusal
            assert refusal.reason == pb.Refusal.REASON_LIMIT_REACHED and words in refusal.message
        for fits in of_vcpus(1024), of_windows(256):
            assert agent.call("LoadTable", core=1, table=fits, dry_run=True).HasField("loaded")
