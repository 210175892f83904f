"""`slotctl annotate` on a domain that has a reservation."""

from pathlib import Path

import pytest

from support.libvirtd import domain_xml, reservation
from support.slotctl import slotctl

FIFTH = 'utilization="20%" latency="10ms"'
PERIODIC_CHILD = '<ss:vcpu id="1" class="periodic"/>'


def test_attributes_and_children_that_were_not_named_are_kept_byte_for_byte():
    file = Path(__file__).with_name("faults") / "overrides.xml"
    annotated = slotctl("annotate", file, "--utilization", "30%", "--latency", "10ms").stdout
    assert annotated == file.read_text().replace("20%", "30%")


@pytest.mark.parametrize("before, flags, after, children", [
    (FIFTH, "--latency 4ms", 'utilization="20%" latency="4ms"', ""),
    (FIFTH, "--extra", f'{FIFTH} extra="true"', "<!-- why --><ss:vcpu id='1' core='3'/>"),
    ("ss:Latency = '1ms' utilization='5%'", "--latency 2ms", "ss:Latency = '2ms' utilization='5%'",
     ""),
    (f'{FIFTH} core="2"', "--budget 1ms --period 5ms", 'core="2" budget="1ms" period="5ms"', ""),
    ('budget="1ms" period="5ms"', "--utilization 20% --latency 10ms",
     'latency="10ms" utilization="20%"', ""),
    ('class="best-effort" core="2"', "--budget 1ms --period 5ms",
     'core="2" budget="1ms" period="5ms"', ""),
    (f'{FIFTH} wakeup="slot"', "--class best-effort", 'class="best-effort"', ""),
    (f'{FIFTH} wakeup="slot"', "--class aperiodic", 'wakeup="slot" class="aperiodic"', ""),
    (FIFTH, "--class best-effort", f'{FIFTH} class="best-effort"', PERIODIC_CHILD),
    (f'class="table" {FIFTH}', "--latency 4ms", 'class="table" utilization="20%" latency="4ms"',
     PERIODIC_CHILD),
])
def test_only_what_is_named_or_superseded_changes(before, flags, after, children):
    def domain(attributes):
        return domain_xml("a", reservation(attributes, children), vcpus=2)

    assert slotctl("annotate", "-", *flags.split(), stdin=domain(before)).stdout == domain(after)


def test_a_fault_in_what_is_kept_is_named_and_replace_drops_it():
    xml = domain_xml("a", reservation(f'{FIFTH} extar="true"', "<ss:vcpu id='0' core='1'/>"))
    flags = ("--class", "table")
    refused = slotctl("annotate", "-", *flags, stdin=xml, status=2)
    assert 'did you mean "extra"' in refused.stderr and not refused.stdout
    replaced = slotctl("annotate", "-", *flags, "--replace", stdin=xml).stdout
    assert '<metadata><ss:reservation xmlns:ss="urn:slotshift:v1" class="table"/><' in replaced
