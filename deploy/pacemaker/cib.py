"""What slotshift keeps in Pacemaker's cluster information base (CIB)."""

from dataclasses import dataclass
from xml.etree import ElementTree

from programs import run

# The utilization attribute of nodes and resources. One core is 1,000,000.
UTILIZATION = "slotshift_ppm"
# A resource's meta attribute, by which a node knows which of its VMs the cluster counts.
DOMAIN = "slotshift_domain"
HEALTH = "#health-slotshift"


@dataclass
class VmResource:
    """A resource of the type VirtualDomain."""

    id: str
    parameters: dict[str, str]
    meta: dict[str, str]
    utilization: dict[str, str]

    @property
    def demand_ppm(self) -> int:
        value = self.utilization.get(UTILIZATION, "")
        return int(value) if value.isdecimal() else 0


@dataclass
class Cib:
    options: dict[str, str]
    # By node name.
    node_utilization: dict[str, dict[str, str]]
    vms: list[VmResource]


def _values(parent: ElementTree.Element, sets: str) -> dict[str, str]:
    """Where a name occurs twice the first counts, as in Pacemaker."""
    pairs = reversed(parent.findall(f"{sets}/nvpair"))
    return {pair.get("name", ""): pair.get("value", "") for pair in pairs}


def _vm_resource(primitive: ElementTree.Element, template: ElementTree.Element) -> VmResource:
    def inherited(sets: str) -> dict[str, str]:
        return _values(template, sets) | _values(primitive, sets)

    return VmResource(primitive.attrib["id"], inherited("instance_attributes"),
                      inherited("meta_attributes"), inherited("utilization"))


def read() -> Cib:
    root = ElementTree.fromstring(run("cibadmin", "--query", "--scope", "configuration"))
    templates = {template.get("id"): template for template in root.iter("template")}
    vms = []
    for primitive in root.iter("primitive"):
        template = templates.get(primitive.get("template"), primitive)
        if template.get("type") == "VirtualDomain":
            vms.append(_vm_resource(primitive, template))
    nodes = {node.get("uname", ""): _values(node, "utilization")
             for node in root.findall("nodes/node")}
    return Cib(_values(root, "crm_config/cluster_property_set"), nodes, vms)


def set_demand(resource: str, domain: str, ppm: int) -> None:
    for kind, name, value in (("--meta", DOMAIN, domain), ("--utilization", UTILIZATION, ppm)):
        run("crm_resource", f"--resource={resource}", kind, f"--set-parameter={name}",
            f"--parameter-value={value}")


def set_capacity(node: str, ppm: int) -> None:
    run("crm_attribute", f"--node={node}", "--utilization", f"--name={UTILIZATION}",
        f"--update={ppm}")


def set_health(node: str, colour: str | None) -> None:
    """None withdraws it. Pacemaker forgets it by itself when the node leaves."""
    change = f"--update={colour}" if colour else "--delete"
    run("crm_attribute", f"--node={node}", "--lifetime=reboot", f"--name={HEALTH}", change)
