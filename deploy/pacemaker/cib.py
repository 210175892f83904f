"""What slotshift keeps in Pacemaker's cluster information base (CIB)."""

import json
from dataclasses import dataclass, field
from xml.etree import ElementTree

from programs import run

# The utilization attribute of nodes and resources. One core is 1,000,000.
UTILIZATION = "slotshift_ppm"
# A resource's meta attribute, by which a node knows which of its VMs the cluster counts.
DOMAIN = "slotshift_domain"
# Node attributes, which Pacemaker forgets when the node leaves. UNDECLARED holds, by domain, what
# is reserved beyond the resource's utilization, and so has been taken off the node's capacity.
HEALTH = "#health-slotshift"
UNDECLARED = "slotshift-undeclared"
# Followed by the id of a resource that the node would refuse. The value is the reason.
REFUSES = "slotshift-refuses-"
# Set once those are complete. A VM that has a reservation runs on no node without it.
READY = "slotshift-ready"
# The engine that the node's agent last named.
ENGINE = "slotshift-engine"

TRUE_WORDS = ("true", "yes", "on", "y", "1")
INFINITY = 1_000_000


@dataclass
class VmResource:
    """A resource of the type VirtualDomain."""

    id: str
    # What Pacemaker places: its group, or else itself.
    unit: str
    # The unit's. Capacity goes to the highest first.
    priority: int
    parameters: dict[str, str]
    meta: dict[str, str]
    utilization: dict[str, str]

    @property
    def demand_ppm(self) -> int:
        value = self.utilization.get(UTILIZATION, "")
        return int(value) if value.isdecimal() else 0


@dataclass
class Node:
    utilization: dict[str, str] = field(default_factory=dict)
    attributes: dict[str, str] = field(default_factory=dict)

    @property
    def undeclared_ppm(self) -> dict[str, int]:
        return dict(json.loads(self.attributes.get(UNDECLARED) or "{}"))

    @property
    def refused(self) -> dict[str, str]:
        return {name.removeprefix(REFUSES): reason for name, reason in self.attributes.items()
                if name.startswith(REFUSES) and reason}

    @property
    def is_drained(self) -> bool:
        return (self.attributes.get("standby", "").lower() in TRUE_WORDS
                or self.attributes.get("shutdown", "0") != "0")


@dataclass
class Cib:
    options: dict[str, str]
    nodes: dict[str, Node]
    vms: list[VmResource]
    # The utilization attributes of all resources, and the ids of the constraints.
    demanded: set[str]
    constraints: set[str]

    @property
    def reserving(self) -> list[VmResource]:
        return [vm for vm in self.vms if DOMAIN in vm.meta]

    @property
    def places_by_utilization(self) -> bool:
        return self.options.get("placement-strategy", "default") != "default"


def _values(parent: ElementTree.Element, sets: str) -> dict[str, str]:
    """Where a name occurs twice the first counts, as in Pacemaker."""
    pairs = reversed(parent.findall(f"{sets}/nvpair"))
    return {pair.get("name", ""): pair.get("value", "") for pair in pairs}


def _score(text: str) -> int:
    try:
        return int(text.replace("INFINITY", str(INFINITY)))
    except ValueError:
        return 0


def _vm_resource(primitive: ElementTree.Element, template: ElementTree.Element,
                 unit: ElementTree.Element, defaults: dict[str, str]) -> VmResource:
    def inherited(sets: str) -> dict[str, str]:
        return _values(template, sets) | _values(primitive, sets)

    meta = inherited("meta_attributes")
    unit_meta = defaults | (meta if unit is primitive else _values(unit, "meta_attributes"))
    return VmResource(primitive.attrib["id"], unit.attrib["id"],
                      _score(unit_meta.get("priority", "0")), inherited("instance_attributes"),
                      meta, inherited("utilization"))


def query() -> str:
    xml: str = run("cibadmin", "--query")
    return xml


def read() -> Cib:
    root = ElementTree.fromstring(query())
    templates = {template.get("id"): template for template in root.iter("template")}
    defaults = _values(root, "configuration/rsc_defaults/meta_attributes")
    vms = []
    for unit in root.findall("configuration/resources/*"):
        for primitive in unit.iter("primitive"):
            template = templates.get(primitive.get("template"), primitive)
            if template.get("type") == "VirtualDomain":
                vms.append(_vm_resource(primitive, template, unit, defaults))
    attributes = {state.get("uname"): _values(state, "transient_attributes/instance_attributes")
                  for state in root.findall("status/node_state")}
    nodes = {node.get("uname", ""):
             Node(_values(node, "utilization"),
                  _values(node, "instance_attributes") | attributes.get(node.get("uname"), {}))
             for node in root.findall("configuration/nodes/node")}
    return Cib(_values(root, "configuration/crm_config/cluster_property_set"), nodes, vms,
               set(_values(root, "configuration/resources//utilization")),
               {rule.get("id", "") for rule in root.findall("configuration/constraints/*")})


def active_on(node: str) -> set[str]:
    """The ids of the resources that run there, or are starting."""
    status = ElementTree.fromstring(run("crm_mon", "--output-as=xml"))
    return {resource.attrib["id"] for resource in status.iter("resource")
            if any(place.get("name") == node for place in resource.findall("node"))}


def _set_on_resource(resource: str, kind: str, name: str, value: object) -> None:
    change = ([f"--delete-parameter={name}"] if value is None
              else [f"--set-parameter={name}", f"--parameter-value={value}"])
    run("crm_resource", f"--resource={resource}", kind, *change)


def set_demand(resource: str, domain: str | None, ppm: int | None) -> None:
    """`domain` is None for one that has no reservation. A `ppm` of None withdraws the demand."""
    _set_on_resource(resource, "--meta", DOMAIN, domain)
    _set_on_resource(resource, "--utilization", UTILIZATION, ppm)


def set_capacity(node: str, amount: int, name: str = UTILIZATION) -> None:
    run("crm_attribute", f"--node={node}", "--utilization", f"--name={name}", f"--update={amount}")


def set_attribute(node: str, name: str, value: str | None) -> None:
    """None withdraws it."""
    change = f"--update={value}" if value else "--delete"
    run("crm_attribute", f"--node={node}", "--lifetime=reboot", f"--name={name}", change)
