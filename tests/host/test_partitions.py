"""vCPUs are placed within the cpuset of their domain's partition, here in a made-up cgroup tree."""

import subprocess
import types

import grpc
import pytest
from support import paths
from support.agent import Agent, of_class, pb, periodic
from support.libvirtd import domain_xml, reservation
from support.mounts import private_mount
from support.slotctl import slotctl

RT_SLICE = "machine.slice/machine-rt.slice"


@pytest.fixture
def host():
    with private_mount("-t", "tmpfs", "cgroups", "/sys/fs/cgroup") as mount, \
            Agent(prefix=mount.enter, cores="101-104") as agent:
        def cpuset(folder, cpus):
            name = "effective_cpus" if folder.startswith("cpuset/") else "cpus.effective"
            file = mount.path(f"/sys/fs/cgroup/{folder}/cpuset.{name}")
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(cpus + "\n")

        yield types.SimpleNamespace(agent=agent, cpuset=cpuset)


def domain(partition, name="a", extra=""):
    resource = f"<resource><partition>{partition}</partition></resource>" if partition else ""
    return domain_xml(name, reservation(), vcpus=2, extra=resource + extra)


def hook(host, xml, operation="prepare"):
    return subprocess.run([paths.HOOK, "a", operation, "begin", "-"], input=xml, text=True,
                          env={"SLOTSHIFT_AGENT": host.agent.address}, capture_output=True)


def cores_of(host, name="a"):
    return {vcpu.core for vcpu in host.agent.vms()[name].vcpus}


@pytest.mark.parametrize("partition, parent, folder", [
    ("/machine/rt", "machine.slice", "machine-rt.slice"),
    ("/machine/hard-rt", "machine.slice", r"machine-hard\x2drt.slice"),
    ("/machine/rt/not-started", "machine.slice", "machine-rt.slice"),
    ("/machine/rt", "machine", "rt.partition"),
    ("/machine/rt", "cpuset/machine.slice", "machine-rt.slice"),
    ("", "machine.slice", ""),
])
def test_vcpus_are_placed_within_their_partition(host, partition, parent, folder):
    host.cpuset(parent, "0,101-104")
    host.cpuset(f"{parent}/{folder}", "0,103")
    assert hook(host, domain(partition)).returncode == 0
    assert cores_of(host) == {103}


@pytest.mark.parametrize("cpus, extra", [
    ("100", ""), ("0,103", "<cputune><vcpupin vcpu='1' cpuset='101'/></cputune>")])
def test_the_hook_and_a_dry_run_refuse_a_partition_without_a_usable_core(host, cpus, extra):
    host.cpuset("machine.slice", "0,100-104")
    host.cpuset(RT_SLICE, cpus)
    xml = domain("/machine/rt", extra=extra)
    why = (f'is in the partition "/machine/rt", whose cpuset has CPUs {cpus}, which leaves none of '
           "the managed cores that are online (101-104)")
    started = hook(host, xml)
    asked = slotctl("admit", "-", "--dry-run", agent=host.agent, stdin=xml, status=None)
    assert started.returncode == 1 and why in started.stderr
    assert asked.returncode != 0 and why in asked.stdout + asked.stderr
    assert host.agent.vms() == {}


def test_room_outside_the_partition_does_not_count(host):
    host.cpuset("machine.slice", "0,103")
    host.agent.admit("full", periodic(900_000, 100_000, core=103))
    refusal = host.agent.reserve("a", periodic(200_000, partition="/machine")).refusal
    assert (refusal.reason, refusal.core) == (pb.Refusal.REASON_NO_CAPACITY, 103)


def test_a_slice_that_starts_with_the_domain_counts_before_binding(host):
    host.cpuset("machine.slice", "0,101-104")
    assert hook(host, domain("/machine/rt")).returncode == 0
    assert cores_of(host) != {104}
    host.cpuset(RT_SLICE, "0,104")
    # There is no QEMU here to bind.
    hook(host, domain("/machine/rt"), "started")
    assert cores_of(host) == {104}


def test_a_job_does_not_take_its_vcpu_out_of_the_partition(host):
    host.cpuset("machine.slice", "0,103")
    host.agent.admit("full", periodic(900_000, 100_000, core=103))
    for name, partition in (("in", "/machine"), ("free", "")):
        host.agent.admit(name, of_class("aperiodic", partition=partition))
    statuses = [slotctl("job", name, "--wcet", "5s", "--deadline", "10s", agent=host.agent,
                        status=None).returncode for name in ("free", "in")]
    assert statuses[0] == 0 != statuses[1]
    assert cores_of(host, "in") == {103}


def test_a_partition_is_an_absolute_path(host):
    assert "write it like /machine/rt" in slotctl("check", "-", stdin=domain("rt"), status=2).stderr
    with pytest.raises(grpc.RpcError, match="write it like /machine/rt"):
        host.agent.reserve("a", periodic(200_000, partition="rt"))
