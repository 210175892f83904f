"""slotctl annotate --convert."""

from pathlib import Path

import pytest

from support.agent import Agent
from support.slotctl import slotctl, slotctl_json

FAULTS = Path(__file__).with_name("faults")
SHARE = ("--utilization", "20%", "--latency", "10ms")
RESERVATION = ('<ss:reservation xmlns:ss="urn:slotshift:v1" utilization="20%" latency="10ms"/>')
# A line that begins with - is to go, and one with + to take the place of the one before.
TUNED = f"""\
 <domain type='kvm' xmlns:qemu='http://libvirt.org/schemas/domain/qemu/1.0'>
   <name>relais-é</name>
   <metadata>{RESERVATION}</metadata>
-  <vcpu placement='static' cpuset = "8-9" current='2'>2</vcpu>
+  <vcpu placement='static' current='2'>2</vcpu>
   <cputune>
     <!-- Keep <vcpupin> in step with the wiring plan. -->
     <shares>2048</shares>
-    <vcpupin vcpu='0' cpuset='8'/>
-    <vcpupin vcpu='1'
-             cpuset='9'></vcpupin>
-    <emulatorsched scheduler='fifo' priority='95'/>
     <iothreadsched iothreads='1' scheduler='batch'/>
   </cputune>
-  <cputune>
-    <vcpusched vcpus='0-1' scheduler='fifo' priority='99'/>
-    <quota>1000</quota>
-  </cputune>
-  <features><kvm><hidden state='on'/><hint-dedicated state='on'/></kvm></features>
+  <features><kvm><hidden state='on'/></kvm></features>
   <qemu:commandline>
-    <qemu:arg value='-overcommit'/>
-    <qemu:arg value='cpu-pm=on'/>
     <qemu:arg value='-cpu'/>
-    <qemu:arg value='host,+kvm_hint_dedicated,pmu=off'/>
+    <qemu:arg value='host,pmu=off'/>
   </qemu:commandline>
 </domain>
"""


def side(signs):
    return "".join(line[1:] for line in TUNED.splitlines(True) if line[0] in signs)


def test_the_tuning_goes_all_else_stays_and_each_change_is_listed():
    done = slotctl("annotate", "-", "--convert", stdin=side(" -"))
    assert done.stdout == side(" +")
    changes = slotctl_json("annotate", "-", "--convert", stdin=side(" -"))["changes"]
    assert [int(change.split()[1][:-1]) for change in changes] == [
        4, 8, 9, 11, 15, 16, 18, 20, 21, 23]
    assert all(change in done.stderr for change in changes)
    assert slotctl_json("annotate", "-", "--convert", stdin=done.stdout)["changes"] == []


@pytest.mark.parametrize("name", ["cpu-pm", "emulator-on-managed-core", "housekeeping-vcpu",
                                  "second-cputune"])
def test_a_refusal_points_to_it_and_what_it_prints_is_admitted(name):
    with Agent(cores="2-3") as agent:
        refused = slotctl("admit", FAULTS / f"{name}.xml", "--dry-run", agent=agent, status=None)
        assert refused.returncode == 0 or "annotate --convert" in refused.stderr
        converted = slotctl("annotate", FAULTS / f"{name}.xml", "--convert").stdout
        slotctl("admit", "-", stdin=converted, agent=agent)


def test_no_domain_loses_its_cores_without_gaining_a_reservation():
    tuned = side(" -").replace(RESERVATION, "")
    assert "--utilization" in slotctl("annotate", "-", "--convert", stdin=tuned, status=2).stderr
    assert "vcpupin vcpu" not in slotctl("annotate", "-", "--convert", *SHARE, stdin=tuned).stdout


def test_an_error_names_the_line_of_the_file_as_it_was_given():
    tuned = side(" -").replace(RESERVATION, "").replace(
        "</domain>", "<numatune><memnode cellid='7' nodeset='0'/></numatune></domain>")
    assert f":{len(tuned.splitlines())}: " in slotctl("annotate", "-", "--convert", *SHARE,
                                                      stdin=tuned, status=2).stderr
