"""Runs module_test in the lab node: on both kernels, in both dispatch forms, on other hardware."""

import json
import subprocess
from pathlib import Path

import pytest
from support import lab, paths

pytestmark = pytest.mark.lab

OTHER_NODES = "SharedDomainTest.*:NoFrequencyTest.*:OtherDriverTest.*:StressTest.*"
COSTLY = "KvmTest.*:DeliveryTest.*:*AFullCore*"
slow = pytest.mark.slow


def run_tests(out, pattern, seed=1, exact=True, **options):
    command = [paths.BUILD / "tests/bin/module_test", f"--gtest_filter={pattern}",
               f"--gtest_random_seed={seed}", "--gtest_brief=1"]
    result = lab.run(command, out, start="module", exact=exact, cpus=3, **options)
    assert " 0 tests" not in result.stdout
    return result


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    return run_tests(tmp_path_factory.mktemp("module"), f"-{OTHER_NODES}")


def test_6_12(everything):
    assert "[  PASSED  ]" in everything.stdout


@pytest.mark.parametrize("trace", ["bss", "bss.module-core", "combined", "combined.module-core"])
def test_the_trace_equals_the_simulators(everything, trace, tmp_path):
    policy = trace.partition(".")[0]
    scenario = json.loads(Path(__file__).with_name("scenario.json").read_text())
    file = tmp_path / "scenario.json"
    file.write_text(json.dumps({**scenario, "policy": policy}))
    simulated = json.loads(subprocess.check_output([paths.SLOTSIM, "run", file, "--json"]))
    assert [arrival["accepted"] for arrival in simulated["arrivals"]] == [True, False, True]

    # Under bss the module leaves the frequency alone, and logs 0.
    expected = [f"{slot['job'] or 0} {slot['mhz'] * 1000 * (policy != 'bss')}"
                for slot in simulated["cores"][0]["trace"]]
    assert everything.text(f"{trace}.trace").splitlines() == expected


def test_6_1_with_a_driver_that_cannot_switch_fast(tmp_path):
    run_tests(tmp_path, f"-{OTHER_NODES}:{COSTLY}", kernel="6.1", hardware=["fast=0"])


@slow
def test_everything_on_6_1(tmp_path):
    run_tests(tmp_path, f"-{OTHER_NODES}", kernel="6.1")


@pytest.mark.parametrize("fast", [1, pytest.param(0, marks=slow)])
def test_cores_that_share_a_frequency(tmp_path, fast):
    run_tests(tmp_path, "SharedDomainTest.*", hardware=["shared=1", f"fast={fast}"])


@pytest.mark.parametrize("kernel", ["6.12", pytest.param("6.1", marks=slow)])
def test_hosts_with_no_cpufreq_driver_and_with_other_kinds(tmp_path, kernel):
    run_tests(tmp_path, "NoFrequencyTest.*:OtherDriverTest.*", kernel=kernel,
              hardware=["cpufreq=0"])


@pytest.mark.parametrize("seed, node", [
    (1, {}),
    pytest.param(2, {"kernel": "6.1", "hardware": ["shared=1", "fast=0"]}, marks=slow),
    pytest.param(3, {"hardware": ["shared=1"]}, marks=slow),
])
def test_requests_exits_hotplug_and_unloading_all_at_once(tmp_path, seed, node):
    run_tests(tmp_path, "StressTest.*", seed, exact=False, **node)


@slow
@pytest.mark.parametrize("kernel", lab.KERNELS)
def test_a_core_goes_offline_under_a_thread_that_spins_in_the_kernel(tmp_path, kernel):
    result = lab.run_python(Path(__file__).with_name("hotplug_trial.py"), tmp_path,
                            start="module", cpus=3, kernel=kernel)
    assert "always went offline" in result.stdout
