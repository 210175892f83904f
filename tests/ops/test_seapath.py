"""The manual's lines for SEAPATH, rendered by Ansible as its template is, and started."""

import json
import subprocess
from xml.etree import ElementTree

import pytest

from host.node import Node
from support import manual
from support.libvirtd import domain_xml
from support.slotctl import slotctl, slotctl_json

pytestmark = pytest.mark.slow
PAGE = "integrations/ansible.md"
VARIABLES = manual.sections(PAGE, "yaml")
TEMPLATE = domain_xml("{{ vm.inventory_hostname }}", vcpus="{{ vm.nb_cpu | default(1) }}").replace(
    "<metadata></metadata>", "\n" + manual.sections(PAGE, "jinja")["The VM template"])
OTHERS = """
web: {vm_template: guest.xml.j2}
odd: {vm_template: guest.xml.j2, slotshift: {utilization: '20%" class="best-effort', latency: 10ms}}
"""
PLAYBOOK = """
- hosts: all
  gather_facts: false
  connection: local
  tasks:
    - ansible.builtin.copy:
        dest: "{{ playbook_dir }}/{{ inventory_hostname }}.xml"
        content: "{{ lookup('template', vm_template,
                            template_vars=dict(vm=hostvars[inventory_hostname])) }}"
"""


@pytest.fixture(scope="module")
def domains(tmp_path_factory):
    folder = tmp_path_factory.mktemp("seapath")
    hosts = "".join(f"    {line}\n" for line in (VARIABLES["A VM"] + OTHERS).splitlines())
    for name, text in (("vms.yml", f"all:\n  hosts:\n{hosts}"), ("guest.xml.j2", TEMPLATE),
                       ("render.yml", PLAYBOOK)):
        (folder / name).write_text(text)
    subprocess.run(["ansible-playbook", "-i", "vms.yml", "render.yml", "-e",
                    json.dumps({"ansible_python_interpreter": "/usr/bin/python3"})],
                   cwd=folder, check=True, stdin=subprocess.DEVNULL)
    # SEAPATH's vm_manager rewrites the XML, which renames the prefix and moves it to the root.
    return {file.stem: ElementTree.tostring(ElementTree.parse(file).getroot(), encoding="unicode")
            for file in folder.glob("*.xml")}


def test_a_vm_of_the_inventory_starts_with_its_reservation(domains):
    with Node() as node:
        node.create(domains["relay"])
        node.create(domains["web"])
        assert node.running() == ["relay", "web"] and list(node.vms()) == ["relay"]
        assert [(vcpu["utilization_ppm"], vcpu["latency_us"], vcpu["extra"], vcpu["thread_id"] > 0)
                for vcpu in node.vms()["relay"]["vcpus"]] == [(200_000, 10_000, True, True)] * 2


def test_a_value_stays_one_attribute(domains):
    assert "utilization" in slotctl("check", "-", stdin=domains["odd"], status=2).stderr
    assert slotctl_json("check", "-", stdin=domains["web"])["vcpus"] == []
