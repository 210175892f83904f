"""deploy/demo, and the JSON file that it promises."""

import json
import re
import subprocess

import pytest

from deploy.lab.trial.verdict import TOLERANCE
from support import paths

pytestmark = pytest.mark.lab


def check_promises(checkout, folder, loop_count, *options):
    """What holds on every architecture. Returns the demo's figures."""
    done = subprocess.run([checkout / "deploy/demo", *options, "--json", "demo.json"], cwd=folder,
                          capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    result = json.loads((folder / "demo.json").read_text())

    loops = result["control_loops"]
    assert len(loops["slotshift"]) == loop_count
    for loop in loops["slotshift"].values():
        assert loop["cycles"] > 900 and loop["overruns"] == 0
        assert loops["budget_us"] / 2 < loop["max_response_us"] <= loops["deadline_us"]
    assert re.search(rf"SCHED_DEADLINE +a core each\n +cores +1 +1 +{loop_count}\n"
                     r" +late cycles +0 of",
                     done.stdout.partition("cyclictest")[0])

    guest = result["linux_guest"]
    columns = [guest[name] for name in ("slotshift", "deadline", "unmanaged")]
    assert 0 < columns[0]["max_us"] <= guest["latency_us"]
    assert columns[0]["mean_us"] < min(column["mean_us"] for column in columns[1:]) / 2
    assert 0 < columns[0]["round_trip_us"] < min(column["round_trip_us"] for column in columns[1:])
    assert re.search(r"slotshift +SCHED_DEADLINE +unmanaged\n +mean latency"
                     + "".join(f" +{column['mean_us']:.0f} us" for column in columns),
                     done.stdout.partition("measure themselves")[0])

    periodic = [vcpu for vcpu in result["vcpus"] if vcpu["class"] == "periodic"]
    assert len(periodic) >= 3
    for vcpu in periodic:
        assert vcpu["measured_ppm"] >= vcpu["utilization_ppm"] * (1 - TOLERANCE)
        assert 0 < vcpu["longest_gap_us"] <= vcpu["latency_us"]
        assert f"{vcpu['measured_ppm'] / 10_000:.1f}%" in done.stdout
    assert [vcpu["class"] for vcpu in result["vcpus"]].count("best-effort") == 1
    assert [refused["domain"] for refused in result["refused"]] == ["vision"]
    assert "would fit" in result["refused"][0]["reason"]
    assert "BROKEN" in done.stdout.partition("without slotshift")[2]
    return result


def check_demo(checkout, folder):
    bss, combined = check_promises(checkout, folder, 3)["energy"]
    assert (bss["policy"], combined["policy"]) == ("bss", "combined")
    assert combined["modelled_mw"] < bss["modelled_mw"] * 0.8
    assert combined["running_mhz"] < bss["running_mhz"] and combined["asleep_ppm"] > 0


def test_the_demo_keeps_its_promises(tmp_path):
    check_demo(paths.ROOT, tmp_path)


@pytest.mark.slow
def test_the_demo_passes_from_a_clean_clone(tmp_path):
    subprocess.run(["git", "clone", "--quiet", paths.ROOT, tmp_path / "clone"], check=True)
    check_demo(tmp_path / "clone", tmp_path)


@pytest.mark.slow
def test_the_demo_keeps_its_promises_on_arm64(tmp_path):
    # Its switches are dearer, and the node refuses the third control loop.
    bss, dpm = check_promises(paths.ROOT, tmp_path, 2, "--arch", "arm64")["energy"]
    assert dpm["modelled_mw"] < bss["modelled_mw"] and dpm["asleep_ppm"] > 0


@pytest.mark.parametrize("arguments", [["--json"], ["now"], ["--json", "/nowhere/demo.json"],
                                       ["--arch", "riscv64"]])
def test_bad_usage_is_refused_before_anything_is_built(arguments):
    done = subprocess.run([paths.ROOT / "deploy/demo", *arguments], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr
