"""Runs in the lab node, for test_admission_in_the_lab.py: starts whose promise is far off."""

import subprocess
import time
from pathlib import Path

import grpc
import pytest

from host.lab_node import kvm_domain
from support import wait
from support.agent import Client, table
from support.libvirtd import reservation
from support.qemu import Qemu

# The whole cycle, with slots of 10 ms.
SLOW = dict(budget_us=1_000_000, period_us=50_400_000)
agent = Client("unix:/run/slotshift/agent.sock")


def await_a_new_period():
    def left_s():
        vcpu, = agent.admit("probe", SLOW, dry_run=True).vcpus
        return vcpu.start_time.ToSeconds() - time.time()

    wait.until(lambda: left_s() > 30, "a period to begin")


def failed_start(attributes):
    Path("/tmp/late.xml").write_text(kvm_domain("late", reservation(attributes)))
    done = subprocess.run(["virsh", "create", "/tmp/late.xml"], capture_output=True, text=True)
    assert done.returncode != 0 and 'vCPU 0 of "late" begins only in' in done.stderr, done
    assert not agent.vms()
    return done.stderr


def main():
    await_a_new_period()
    assert "shorter latency" in failed_start('budget="1s" period="50.4s"')
    with Qemu("late") as qemu:
        await_a_new_period()
        with pytest.raises(grpc.RpcError, match="(?s)FAILED_PRECONDITION.*begins only in"):
            agent.call("Attach", qmp_socket=str(qemu.qmp_socket), vm=dict(name="late"),
                       every_vcpu=SLOW)
        assert not agent.vms()
    await_a_new_period()
    assert agent.load_table(1, table(5040, ("late", 0, 10, 1))).HasField("loaded")
    assert "table has begun" in failed_start('class="table"')


if __name__ == "__main__":
    main()
