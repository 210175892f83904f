"""What is admitted will hold. The steps are in admission_trial.py and late_start_trial.py."""

from pathlib import Path

import pytest

from support import lab

pytestmark = [pytest.mark.lab, pytest.mark.slow]


@pytest.fixture(scope="module")
def failures(tmp_path_factory):
    return lab.run_python(Path(__file__).with_name("admission_trial.py"),
                          tmp_path_factory.mktemp("lab"), start="module", cpus=4,
                          qemu_arg=["-smp", "4,sockets=1,cores=2,threads=2"]).json("failures.json")


def test_without_preempt_rt_only_a_trial_makes_promises_and_the_status_says_so(failures):
    assert not failures["kernel_without_preempt_rt"]


def test_a_core_that_is_not_isolated_is_passed_over(failures):
    assert not failures["core_that_is_not_isolated"]


def test_a_managed_or_busy_smt_sibling_is_refused_until_the_fix_is_followed(failures):
    assert not failures["smt_siblings"]


def test_a_capped_core_keeps_its_vms_and_takes_no_new_promise(failures):
    assert not failures["capped_core"]


def test_a_start_fails_if_its_promise_would_not_have_begun(tmp_path):
    done = lab.run_python(Path(__file__).with_name("late_start_trial.py"), tmp_path, check=False,
                          exact=True, agent_flag="--slot=10ms")
    assert done.status == 0, done.stderr
