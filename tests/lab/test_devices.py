"""The promise for a VM's I/O, end to end. Each node runs devices_trial.py in virtual time."""

import os
import re
from pathlib import Path

import pytest

from support import lab

pytestmark = pytest.mark.lab
slow = pytest.mark.slow

LATENCY_US = 1000


def run_trial(out, part, **options):
    return lab.run_python(Path(__file__).with_name("devices_trial.py"), out, part, exact=True,
                          **options).json("results.json")


@pytest.fixture(scope="module", params=[
    pytest.param({"kernel": "6.12"}, id="6.12"),
    pytest.param({"kernel": "6.1"}, id="6.1", marks=slow),
    pytest.param({"kernel": "6.12", **lab.ARM64}, id="arm64", marks=slow),
])
def trial(request, tmp_path_factory):
    return {**request.param,
            **run_trial(tmp_path_factory.mktemp("devices"), "one_guest", **request.param)}


@pytest.mark.parametrize("name", ["echoes", "echoes by events"])
def test_a_busy_housekeeping_cpu_makes_no_round_trip_late(trial, name):
    assert trial[name]["lost"] == 0
    assert 0 < trial[name]["max_us"] <= LATENCY_US


def test_it_does_without_a_share_for_io(trial):
    # The scheduler of Linux 6.1 lets a thread that wakes pass a load that only spins.
    least_us = trial["echoes"]["max_us"] if trial["kernel"] == "6.1" else LATENCY_US
    assert trial["echoes with none"]["max_us"] > least_us
    assert trial["policies with none"]["vhost"] == os.SCHED_OTHER


def test_threads_that_first_wake_while_the_agent_is_down_are_found(trial):
    assert trial["policies"]["vhost"] == trial["policies"]["worker"] == os.SCHED_FIFO
    assert trial["policies"]["IO mon_iothread"] == os.SCHED_OTHER


def test_the_list_shows_the_share_and_what_was_used_of_it(trial):
    (share,) = trial["io"]
    assert (share["cpu"], share["reserved_ppm"], share["longest_wait_us"]) == (0, 300_000, 1000)
    assert share["use"]["threads"] >= 3 and share["use"]["used_us"] > 10_000
    assert re.search(r"I/O CPU +SHARE.*\nrelay +0 +30%", trial["list"])


def test_a_delayed_thread_is_a_broken_promise_with_its_vm_and_cause(trial):
    late = r'the I/O of "relay" on CPU 0 is late: it waited .*"spinner", fifo 70'
    assert any(re.search(late, problem) for problem in trial["delayed"]["problems"])
    assert any(event["kind"] == "promise-broken" and re.search(late, event["message"])
               for event in trial["delayed"]["events"])


@slow
def test_real_clients_keep_their_times_under_stress_ng(tmp_path):
    seen = lab.run_python(Path(__file__).with_name("clients_trial.py"), tmp_path,
                          exact=True).json("results.json")
    assert len(seen["rt-app"]) > 300 and min(seen["rt-app"]) > 0
    assert seen["samples"]["lost"] == 0
    assert seen["fio"]["writes"] == 256 and seen["fio"]["max_us"] < seen["fio with none"]["max_us"]
    (share,) = seen["io"]
    assert share["use"]["late"] == share["use"]["late_in_excess"]


@slow
def test_guests_that_are_flooded_or_write_without_pause_delay_only_themselves(tmp_path):
    floods = run_trial(tmp_path, "floods")["floods"]
    assert floods["echoes"]["lost"] == 0 and floods["echoes"]["max_us"] <= 2 * LATENCY_US
    use = {name: share["use"] for name, (share,) in floods["io"].items()}
    assert use["relay"]["late"] == floods["before"][0]["use"]["late"]
    assert use["sink"]["exhaustions"] > 0 and use["scribe"]["exhaustions"] > 0
    assert floods["status"]["vms"] == 4
    for problem in floods["status"]["problems"]:
        assert re.match(r'the I/O of "(sink|scribe)".*more work than its share', problem)


@pytest.fixture(scope="module")
def lives(tmp_path_factory):
    card = ["-netdev", "hubport,id=nowhere,hubid=0", "-device", "virtio-net-pci,netdev=nowhere"]
    return lab.run_python(Path(__file__).with_name("lives_trial.py"),
                          tmp_path_factory.mktemp("lives"), exact=True, cpus=3,
                          qemu_arg=card).json("results.json")


@slow
@pytest.mark.parametrize("step, workers", [("queues", 2), ("macvtap", 3)])
def test_each_queue_and_a_macvtap_that_is_plugged_later_have_the_share(lives, step, workers):
    assert lives[step]["vhost"] == [[os.SCHED_FIFO, [0]]] * workers
    assert lives[step]["echoes"]["lost"] == 0
    assert 0 < lives[step]["echoes"]["max_us"] <= LATENCY_US


@slow
def test_the_thread_of_a_migration_gets_nothing(lives):
    assert {policy for policy, _ in lives["migration"]} == {os.SCHED_OTHER}


@slow
def test_the_status_names_a_card_whose_packets_pass_an_ordinary_thread(lives):
    assert any('card "eth0"' in problem and "rps_cpus" in problem for problem in lives["steered"])


@slow
def test_the_share_follows_a_new_pin(lives):
    assert [share["cpu"] for share in lives["pinned"]["io"]] == [1]
    assert lives["pinned"]["main loop"] == [os.SCHED_FIFO, [1]]


@slow
def test_a_running_vm_whose_io_does_not_fit_keeps_its_vcpus_and_is_named(lives):
    seen = lives["no room"]
    assert seen["io"] == [] and any('"relay"' in problem for problem in seen["problems"])
    assert [(vcpu["problem"], vcpu["utilization_ppm"]) for vcpu in seen["vcpus"]] == [("", 600_000)]
