"""slotshift-flavor, and the traits that it names. No OpenStack service is needed."""

import json
import re
import sys
import uuid

import pytest
from cloud.nova import Flavor, run
from cloud.services import PROGRAMS
from support.agent import Agent
from support.slotctl import slotctl_json

sys.path.append(str(PROGRAMS))
from shapes import Shape  # noqa: E402

FIFTH = ("--utilization", "20%", "--latency", "10ms")


def specs_for(*flags):
    return json.loads(run("slotshift-flavor", "--json", *flags).stdout)


@pytest.mark.parametrize("vcpus, flags", [
    (1, FIFTH), (3, ("--utilization=0,125", "--latency", "7.5 ms", "--extra")),
    (2, ("--utilization", "5%", "--latency", "1h", "--core", "2", "--wakeup", "slot")),
    (2, ("--budget", "200us", "--period", "800us", "--deadline", "1ms")),
    (2, ("--class", "best-effort"))])
def test_the_specs_and_the_trait_ask_for_the_same_at_the_agents_price(vcpus, flags):
    flavor = Flavor(vcpus, specs_for("--vcpus", vcpus, *flags))
    (trait,) = flavor.scoped("trait")
    assert re.fullmatch("CUSTOM_[A-Z0-9_]{1,248}", trait)
    annotated = slotctl_json("annotate", "-", *flags,
                             stdin=f"<domain><name>a</name><vcpu>{vcpus}</vcpu></domain>")["xml"]
    instance = flavor.domain(uuid.uuid4())
    for domain in instance, Shape.from_trait(trait).domain():
        assert (slotctl_json("check", "-", stdin=domain)["vcpus"]
                == slotctl_json("check", "-", stdin=annotated)["vcpus"])
    with Agent(cores="1-2") as agent:
        slotctl_json("admit", "-", agent=agent, stdin=instance)
        (vm,) = agent.vms().values()
        # Each vCPU is rounded up by itself, as in what the reporter counts for an instance.
        assert flavor.cost_ppm == max(1, sum(vcpu.reserved_ppm for vcpu in vm.vcpus))


def test_each_reservation_has_one_spelling():
    assert specs_for(*FIFTH) == specs_for("--latency=10000µs", "--utilization", "0.2")


@pytest.mark.parametrize("flags, why", [
    (FIFTH[:2], "--latency is required"), (("--utilization", "20", *FIFTH[2:]), '"20"'),
    ((*FIFTH, "--vcpus", "0"), "--vcpus is 0"), ((*FIFTH, "--extr"), "--extr"),
    ((*FIFTH, "--slot", "1"), "--slot"), (("--class", "table"), "another --class")])
def test_bad_input_is_named_and_prints_no_specs(flags, why):
    done = run("slotshift-flavor", *flags, status=2)
    assert why in done.stderr and done.stdout == ""


@pytest.mark.parametrize("rest", ["", "2_VCPUS", "0_VCPUS_CLASS_TABLE", "2_VCPUS_CLASS",
                                  "2_VCPUS_1_A", "99999_VCPUS_CLASS_TABLE"])
def test_a_trait_that_spells_no_shape_is_passed_over(rest):
    assert Shape.from_trait(f"CUSTOM_SLOTSHIFT_FITS_{rest}") is None
