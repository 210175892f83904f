"""Makes Pacemaker place by slotshift's figures, and by no others that it has ignored so far."""

import cib
from programs import run

# VirtualDomain gives every running VM these demands, unless it is told not to.
AUTOMATIC_DEMANDS = {"cpu", "host_memory", "hv_memory"}
# Pacemaker counts in 32 bits.
UNLIMITED = 1_000_000_000
REFUSALS, READINESS = "slotshift-refusals", "slotshift-readiness"


def _ban(name: str, units: str, *tests: str) -> str:
    """Keeps the units that match the pattern off each node that passes any of the tests."""
    expressions = "".join(f'<expression id="{name}-test{number or ""}" {test}/>'
                          for number, test in enumerate(tests))
    return (f'<rsc_location id="{name}" rsc-pattern="^({units})$"><rule id="{name}-rule" '
            f'score="-INFINITY" boolean-op="or">{expressions}</rule></rsc_location>')


def _constraints(cluster: cib.Cib) -> dict[str, str]:
    """Among equal priorities, Pacemaker hands out capacity in the order of each VM's score on its
    present node, even if that node is dead or being drained. READINESS makes that score the
    lowest, so that a VM which has to move gets only what the others leave. It also holds VMs back
    from a node that has just come, and not yet said which it would refuse."""
    constraints = {
        REFUSALS: _ban(REFUSALS, ".*", f'attribute="{cib.REFUSES}%1" operation="defined"')}
    if units := sorted({vm.unit.replace(".", "[.]") for vm in cluster.reserving}):
        constraints[READINESS] = _ban(
            READINESS, "|".join(units), f'attribute="{cib.READY}" operation="not_defined"',
            'attribute="shutdown" operation="gt" value="0" type="number"',
            *(f'attribute="standby" operation="eq" value="{word}"' for word in cib.TRUE_WORDS))
    return constraints


def _constrain(cluster: cib.Cib, wanted: dict[str, str]) -> None:
    for name in (REFUSALS, READINESS):
        if name in wanted:
            action = "--replace" if name in cluster.constraints else "--create"
            run("cibadmin", action, "--scope=constraints", f"--xml-text={wanted[name]}")
        elif name in cluster.constraints:
            run("cibadmin", "--delete", f'--xml-text=<rsc_location id="{name}"/>')


def _has_figures(cluster: cib.Cib, name: str) -> bool:
    """Whether somebody has given a node a real capacity of that kind."""
    figures = {node.utilization.get(name) for node in cluster.nodes.values()}
    return bool(figures - {None, str(UNLIMITED)})


def lift_other_limits(cluster: cib.Cib, node: str) -> None:
    """To Pacemaker, a node that declares no capacity of some kind has none, and its VMs must stop.

    A kind that the cluster already places by is left alone: there, none may be meant.
    """
    for name in sorted((AUTOMATIC_DEMANDS | cluster.demanded) - {cib.UTILIZATION}):
        in_use = cluster.places_by_utilization and _has_figures(cluster, name)
        if not in_use and name not in cluster.nodes.get(node, cib.Node()).utilization:
            cib.set_capacity(node, UNLIMITED, name)


def is_enabled(cluster: cib.Cib) -> bool:
    return cluster.places_by_utilization and REFUSALS in cluster.constraints


def enable(cluster: cib.Cib) -> None:
    for node in cluster.nodes:
        lift_other_limits(cluster, node)
    _constrain(cluster, _constraints(cluster))
    if not cluster.places_by_utilization:
        run("crm_attribute", "--type=crm_config", "--name=placement-strategy",
            "--update=utilization")


def disable(cluster: cib.Cib) -> None:
    """Once nobody lifts its limits, a new node would get no VM under the strategy. So that goes
    too, unless the cluster has figures of its own to place by."""
    _constrain(cluster, {})
    for vm in cluster.reserving:
        cib.set_demand(vm.id, None, None)
    if not any(_has_figures(cluster, name) for name in cluster.demanded - {cib.UTILIZATION}):
        run("crm_attribute", "--type=crm_config", "--name=placement-strategy", "--delete")
