"""Restarts, reboots, a full disk, a damaged store and a second agent."""

import contextlib
import sqlite3
import uuid

import grpc
import pytest

from support import wait
from support.agent import Agent, StartFailed, of_class, pb, periodic, table
from support.mounts import private_mount
from support.qemu import Qemu

SHARE = periodic(200_000)


def placed(agent):
    return {name: [(vcpu.core, vcpu.budget_slots, vcpu.period_slots) for vcpu in vm.vcpus]
            for name, vm in agent.vms().items()}


def test_a_restart_keeps_vms_tables_jobs_and_expiry():
    with Agent(cores="1-2") as agent:
        agent.load_table(2, table(20, ("plc", 0, 4, 2)))
        agent.admit("plc", of_class("table"))
        agent.admit("a", SHARE, SHARE, of_class("aperiodic"))
        job = agent.call("SubmitJob", vm="a", vcpu=2, wcet_us=1_000, release_us=600_000_000,
                         deadline_us=700_000_000).job
        before = placed(agent), agent.call("GetCapacity"), agent.vms()["a"].expire_time
        agent.restart()
        assert (placed(agent), agent.call("GetCapacity"), agent.vms()["a"].expire_time) == before
        restored, = agent.call("List").jobs
        assert restored.id == job.id
        assert abs(restored.finish_time.ToMilliseconds() - job.finish_time.ToMilliseconds()) <= 2


def test_a_restart_keeps_budgets_that_were_chosen_under_an_earlier_cycle():
    with Agent() as agent:
        agent.load_table(1, table(10))
        agent.admit("a", periodic(150_000, 50_000))
        agent.load_table(1, table(20))
        assert placed(agent) == placed(agent.restart()) == {"a": [(1, 2, 10)]}


def test_a_reboot_frees_what_ran_and_keeps_what_was_planned(tmp_path):
    (tmp_path / "boot_id").write_text(f"{uuid.uuid4()}\n")
    with Agent() as agent, Qemu("running") as qemu, \
            private_mount("--bind", tmp_path / "boot_id",
                          "/proc/sys/kernel/random/boot_id") as host:
        agent.admit("running", SHARE)
        agent.bind("running", qemu.vcpu_threads())
        agent.admit("starting", SHARE, owner=pb.OWNER_LIBVIRT)
        agent.admit("planned", SHARE, of_class("aperiodic"))
        agent.call("SubmitJob", vm="planned", vcpu=1, wcet_us=1_000, release_us=600_000_000,
                   deadline_us=700_000_000)
        # The thread's id and start time are still those in the store, as they might be by chance.
        agent.prefix = host.enter
        assert set(agent.restart().vms()) == {"planned"}
        assert not agent.call("List").jobs


def test_a_new_slot_length_maps_the_requests_again():
    with Agent() as agent:
        agent.admit("a", SHARE)
        assert placed(agent.restart(slot="500us")) == {"a": [(1, 2, 10)]}


def test_what_no_longer_fits_is_kept_and_reported_until_it_does():
    with Agent(cores="1-2") as agent:
        for name in "ab":
            agent.admit(name, periodic(600_000))
        agent.restart(cores="1")
        agent.await_event("PROMISE_BROKEN", vm="b")
        assert "not in force" in agent.vms()["b"].vcpus[0].problem
        assert len(agent.call("GetStatus").problems) == 1

        agent.call("Release", name="a")
        wait.until(lambda: not agent.call("GetStatus").problems, "b to get the core")
        assert placed(agent) == {"b": [(1, 6, 10)]}


def test_a_table_for_another_slot_length_is_kept_and_reported():
    with Agent() as agent:
        agent.load_table(1, table(20, ("plc", 0, 4, 2)))
        problem, = agent.restart(slot="2ms").call("GetStatus").problems
        assert "slots of 1ms" in problem
        assert agent.restart(slot="1ms").reserved_ppm() == {1: 100_000}


def test_a_full_disk_refuses_changes_and_loses_nothing(tmp_path):
    with private_mount("-t", "tmpfs", "-o", "size=1m", "none", tmp_path) as disk, \
            Agent(prefix=disk.enter, state_dir=tmp_path) as agent:
        agent.admit("kept", SHARE, of_class("aperiodic"))
        before = agent.call("GetCapacity")
        with pytest.raises(OSError, match="No space"):
            disk.path(tmp_path / "filler").write_bytes(bytes(2**20))

        for change in (
                lambda: agent.reserve("new", SHARE),
                lambda: agent.reserve("kept", periodic(400_000)),
                lambda: agent.call("Release", name="kept"),
                lambda: agent.load_table(1, table(20, ("plc", 0, 4, 2))),
                lambda: agent.call("SetPolicy", policy=dict(policy=pb.POLICY_DPM)),
                lambda: agent.call("SubmitJob", vm="kept", vcpu=1, wcet_us=1_000,
                                   release_us=600_000_000, deadline_us=700_000_000)):
            with pytest.raises(grpc.RpcError, match="(?s)RESOURCE_EXHAUSTED.*the disk is full"):
                change()
            assert agent.call("GetCapacity") == before
        assert agent.call("GetStatus").cores[0].effective_policy == pb.POLICY_BSS
        wait.until(lambda: "disk is full" in str(agent.call("GetStatus").problems), "the problem")
        assert agent.restart().call("GetCapacity") == before

        disk.path(tmp_path / "filler").unlink()
        agent.admit("new", SHARE)
        assert set(agent.restart().vms()) == {"kept", "new"}


def set_schema_version(path):
    with contextlib.closing(sqlite3.connect(path)) as store:
        store.execute("PRAGMA user_version = 2")


def rewrite(change):
    return lambda path: path.write_bytes(change(path.read_bytes()))


@pytest.mark.parametrize("harm, words", [
    (rewrite(lambda data: b""), "damaged"),
    (rewrite(lambda data: b"not a database" * 100), "damaged"),
    (rewrite(lambda data: data[:5000]), "damaged"),
    (rewrite(lambda data: data[:4096] + bytes(len(data) - 4096)), "damaged"),
    (rewrite(lambda data: data.replace(b"11111111-", b"11111112-")), "checksum"),
    (set_schema_version, "schema version 2"),
], ids=["empty", "text", "cut", "zeroed", "one byte", "later release"])
def test_a_store_that_cannot_be_trusted_is_named_and_left_alone(harm, words):
    with Agent() as agent:
        agent.admit("a", SHARE, uuid="1" * 32)
        assert agent.stop() == 0
        store = agent.flags["state_dir"] / "state.db"
        harm(store)
        harmed = store.read_bytes()
        with pytest.raises(StartFailed, match=words) as failure:
            agent.start()
        assert failure.value.status == 1 and str(store) in failure.value.log
        assert store.read_bytes() == harmed

        store.rename(store.with_name("moved.db"))
        assert not agent.start().vms()


@pytest.mark.parametrize("harm, left", [
    (rewrite(lambda data: data[:-1] + bytes([data[-1] ^ 1])), {"a", "b"}),
    (rewrite(lambda data: data[:-100]), {"a", "b"}),
    (rewrite(lambda data: bytes(32) + data[32:]), {"a"}),
], ids=["last byte", "cut", "header"])
def test_a_damaged_log_never_drops_an_acknowledged_change_in_silence(harm, left):
    with Agent() as agent:
        agent.admit("a", SHARE)
        assert agent.stop() == 0
        agent.start().admit("b", SHARE)
        agent.admit("c", SHARE)
        agent.kill()
        folder = agent.flags["state_dir"]
        harm(folder / "state.db-wal")
        files = {path: path.read_bytes() for path in folder.iterdir()}
        with pytest.raises(StartFailed, match=f"damaged .it lacks the last {3 - len(left)} of 3"):
            agent.start()
        assert {path: path.read_bytes() for path in folder.iterdir()} == files

        (folder / "acknowledged").unlink()
        assert set(agent.start().vms()) == left


def test_a_damaged_count_of_changes_does_not_condemn_a_sound_store():
    with Agent() as agent:
        agent.admit("a", SHARE)
        agent.kill()
        rewrite(lambda data: b"0009" + data[4:])(agent.flags["state_dir"] / "acknowledged")
        assert set(agent.start().vms()) == {"a"}


def test_the_log_of_a_store_that_was_moved_away_is_not_replayed():
    with Agent() as agent:
        agent.admit("a", SHARE)
        agent.kill()
        (agent.flags["state_dir"] / "state.db").unlink()
        assert not agent.start().vms()
        assert (agent.flags["state_dir"] / "state.db-wal.old").stat().st_size > 0


@pytest.mark.parametrize("shared", ["state_dir", "listen"])
def test_a_second_agent_refuses_to_start(shared):
    with Agent() as first:
        with pytest.raises(StartFailed, match="another slotshiftd is using"):
            Agent(**{shared: first.flags[shared]}).start()
        first.admit("a", SHARE)
