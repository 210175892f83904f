"""One rule, on hosts as they come: the doctor's advice leaves a host that works and that passes."""

import json

import pytest
from host.model_host import BASE_KHZ, LOWEST_KHZ, Host, Slice, cpus, listed
from support.slotctl import slotctl

POWER = "intel_pstate=passive cpufreq.default_governor=performance"
ISOLATION = "isolcpus=managed_irq,domain,2-7 nohz_full=2-7 irqaffinity=0-1"
TUNED = f"{ISOLATION} {POWER}"
EIGHT = [[cpu] for cpu in range(8)]
SMT = [[cpu, cpu + 4] for cpu in range(4)]
TWO_SOCKETS = [[cpu, cpu + 16] for cpu in range(16)]
HYBRID = [[cpu, cpu + 1] for cpu in range(0, 8, 2)] + [[cpu] for cpu in range(8, 16)]
RT_SLICE = "machine.slice/machine-rt.slice"


def eight(command_line=TUNED, managed="2-7", **more):
    return Host(EIGHT, cpus(managed), command_line, **more)


HOSTS = {
    "fresh from the installer": lambda: eight("quiet"),
    "smt": lambda: Host(SMT, cpus("2-7"), TUNED),
    "smt, only the sibling of CPU 0": lambda: Host(SMT, {4}),
    "smt, only second threads": lambda: Host(SMT, {6, 7}),
    "smt switched off under managed siblings": lambda: Host(SMT, cpus("2-7"), TUNED + " nosmt"),
    "a managed core offline": lambda: eight(disabled={7}),
    "every CPU managed": lambda: Host(SMT, cpus("0-7")),
    "CPU 0 managed and the rest isolated": lambda: eight("isolcpus=1-7", "0-3"),
    "two sockets, with cores for other work": lambda: Host(
        TWO_SOCKETS, cpus("8-11,24-27"), "isolcpus=4-7,20-23 nohz_full=4-7,20-23",
        foreign=cpus("4-7,20-23"), queues=[TWO_SOCKETS[cpu] for cpu in range(16)]),
    "one frequency for each socket": lambda: Host(
        TWO_SOCKETS, cpus("2-15"), frequency_domains=[cpus("0-7,16-23"), cpus("8-15,24-31")]),
    "hybrid": lambda: Host(HYBRID, cpus("1-11"), efficient=cpus("8-15")),
    "isolated cores that are not managed": lambda: eight(
        "isolcpus=2-7", "2-3", foreign=cpus("4-7")),
    "an interrupt moved beside such cores": lambda: eight(
        managed="2-3", foreign=cpus("4-7"), moved={24: {2}}),
    "a queue for each CPU": lambda: eight(queues=EIGHT),
    "queues shared with housekeeping": lambda: eight(
        TUNED.replace("managed_irq,domain,", ""), queues=[[0, 2, 4, 6], [1, 3, 5, 7]]),
    "isolcpus with nohz": lambda: eight("isolcpus=nohz,domain,2-3 nohz_full=2-3"),
    "isolcpus without domain": lambda: eight("isolcpus=managed_irq,2-7"),
    "flags that await a reboot": lambda: eight("quiet", grub=TUNED),
    "nohz_full on a kernel without it": lambda: eight(has_nohz_full=False),
    "a partition in place of isolcpus": lambda: eight(POWER, "5-7", slices={
        "machine.slice": Slice(cpus("2-7"), "root"), RT_SLICE: Slice(cpus("4-7"), "isolated")}),
    "a partition of just the managed cores": lambda: eight(
        POWER, slices={"machine.slice": Slice(cpus("2-7"), "isolated")}),
    "a partition of one core": lambda: eight(
        POWER, "7", slices={"machine.slice": Slice({7}, "isolated")}),
    "a partition for other work": lambda: eight(
        POWER, "4-5", foreign={6, 7}, slices={"dpdk.slice": Slice(cpus("5-7"), "isolated")}),
    "machine.slice without the cores": lambda: eight(
        managed="2-3", foreign=cpus("4-7"), slices={"machine.slice": Slice({0, 1})}),
    "a slice of just the managed cores": lambda: eight(slices={
        RT_SLICE: Slice(cpus("2-7")), "machine.slice/machine-nort.slice": Slice({0, 1})}),
    "the driver disabled at boot": lambda: eight(ISOLATION + " intel_pstate=disable"),
    "the driver switched off": lambda: eight(switched_off=True),
    "cpufreq off, and idle polling": lambda: eight(TUNED + " cpufreq.off=1 idle=poll"),
    "capped cores": lambda: eight(cap_khz=LOWEST_KHZ),
    "capped by percent": lambda: eight(most_percent=40),
}


def examine(host, root):
    done = slotctl("doctor", "--root", host.write(root), "--cores", listed(host.managed), "--json",
                   status=None)
    return {each["check"]: each for each in json.loads(done.stdout)["checks"]}


def fixes_for(host, root):
    return [each["fix"] for check, each in examine(host, root).items()
            if each["verdict"] != "ok" and check != "agent"]


@pytest.mark.parametrize("name", HOSTS)
def test_following_the_advice_leaves_a_host_that_works_and_passes(tmp_path, name):
    host = HOSTS[name]()
    for _ in range(4):
        if not (fixes := fixes_for(host, tmp_path)):
            break
        print(*fixes, "", sep="\n")
        host.follow(fixes)
    assert fixes == []
    host.assert_fit_for_vms()


@pytest.mark.parametrize("host", [
    eight(), eight(queues=EIGHT), eight(cap_khz=BASE_KHZ),
    eight(f"nohz_full=5-7 irqaffinity=0-1 {POWER}", "5-7",
          slices={"machine.slice": Slice(cpus("4-7"), "isolated")}),
], ids=["as documented", "a queue for each CPU", "turbo off", "a partition in place of isolcpus"])
def test_a_host_that_is_fit_is_left_alone(tmp_path, host):
    host.assert_fit_for_vms()
    assert fixes_for(host, tmp_path) == []


def test_a_queue_that_no_flag_can_move_is_not_met_with_one(tmp_path):
    found = examine(eight(managed="2-3", queues=[[0, 1], [2, 3, 4], [5, 6, 7]]), tmp_path)
    assert found["irqaffinity"]["verdict"] == "warning"
    assert "keep that device's I/O off CPU 4" in found["irqaffinity"]["fix"]


def test_what_each_slice_offers_is_said(tmp_path):
    found = examine(eight(slices={RT_SLICE: Slice({1, 6, 7}),
                                  "machine.slice/machine-nort.slice": Slice({0, 1})}), tmp_path)
    assert "reservations in machine-rt.slice get only CPU 6-7" in found["cpusets"]["found"]
    assert "machine-nort.slice has no managed core" in found["cpusets"]["found"]


def test_a_mix_of_fast_and_efficient_cores_fails(tmp_path):
    found = examine(Host(HYBRID, cpus("6,8-9"), efficient=cpus("8-15")), tmp_path)
    assert found["cores"]["verdict"] == "failure"
    assert "CPU 8-9 is weaker" in found["cores"]["found"] and "cores = 6 " in found["cores"]["fix"]
