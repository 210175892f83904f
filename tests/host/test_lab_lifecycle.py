"""The lifecycle where it needs the module and KVM: the steps of lab_lifecycle.py, in one boot."""

from pathlib import Path

import pytest
from host.lab_lifecycle import STEPS
from support import lab

pytestmark = pytest.mark.lab
HERE = Path(__file__).parent


@pytest.fixture(scope="module", params=["6.12", pytest.param("6.1", marks=pytest.mark.slow)])
def outcomes(request, tmp_path_factory):
    return lab.run_python(HERE / "lab_lifecycle.py", tmp_path_factory.mktemp("lab"), exact=True,
                          kernel=request.param).json("steps.json")


@pytest.mark.parametrize("step", STEPS)
def test_step(outcomes, step):
    assert outcomes[step] is None, outcomes[step]


@pytest.mark.slow
def test_a_thousand_admissions_lose_no_slot_leak_nothing_and_keep_memory_flat(tmp_path):
    result = lab.run_python(HERE / "lab_soak.py", tmp_path, exact=True, timeout=7200)
    soak = result.json("soak.json")
    print(soak)
    assert soak["admissions"] == 1000
    assert soak["held_by_agent"] == ["halting", "spinning"] and soak["held_by_module"] == 2
    for vcpu in soak["bystanders"]:
        assert vcpu["lost_slots"] == 0
        assert vcpu["granted_slots"] >= vcpu["promised_slots"] > 0
    warm, end = soak["samples"][2], soak["samples"][-1]
    for fixed in "agent_threads", "agent_descriptors", "module_bytes":
        assert end[fixed] <= warm[fixed], fixed
    # A leak of half a KiB for each admission would show.
    for memory in "agent_kib", "slab_kib", "vmalloc_kib":
        assert end[memory] - warm[memory] < 350, memory
