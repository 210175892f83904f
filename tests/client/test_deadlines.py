"""The attribute `deadline` in slotctl's commands."""

import pytest

from support.agent import Agent
from support.libvirtd import domain_xml, reservation
from support.slotctl import EXAMPLES, slotctl, slotctl_json

LOOP = 'budget="200us" period="800us" deadline="1ms"'


def asked(xml):
    return [(vcpu["budget_us"], vcpu["period_us"], vcpu["deadline_us"])
            for vcpu in slotctl_json("check", "-", stdin=xml)["vcpus"]]


@pytest.mark.parametrize("child, second", [
    ('deadline="500us"', (200, 800, 500)),
    ('budget="50us"', (50, 800, 1000)),
    ('utilization="20%" latency="10ms"', (0, 0, 0)),
    ('class="best-effort"', (0, 0, 0)),
])
def test_a_child_inherits_the_deadline_with_the_budget(child, second):
    xml = domain_xml("a", reservation(LOOP, f'<ss:vcpu id="1" {child}/>'), vcpus=2)
    assert asked(xml) == [(200, 800, 1000), second]


def test_annotate_adds_a_deadline_and_a_share_removes_it():
    xml = slotctl("annotate", EXAMPLES / "best-effort.xml", "--budget", "200us",
                  "--period", "800us", "--deadline", "1ms").stdout
    assert set(asked(xml)) == {(200, 800, 1000)}
    xml = slotctl("annotate", "-", "--utilization", "20%", "--latency", "10ms", stdin=xml).stdout
    assert "deadline" not in xml


def test_map_gives_the_cost_or_the_deadline_that_has_room():
    terms = ("map", "--budget", "200us", "--period", "800us", "--deadline")
    assert 250_000 < slotctl_json(*terms, "1ms")["reserved_ppm"] < 300_000
    error = slotctl(*terms, "250us", status=None).stderr
    assert slotctl_json(*terms, error.split("ask for ")[1].split()[0])["deadline_us"] < 350


def test_the_example_is_admitted_and_listed():
    with Agent() as agent:
        slotctl("admit", EXAMPLES / "control-loop.xml", agent=agent)
        assert "200us within 1ms" in slotctl("list", agent=agent).stdout
