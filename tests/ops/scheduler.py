"""Pacemaker's scheduler on a CIB in a file, with a real agent for each node and no daemon.

What the scheduler decides is done to the agents, so a start or migration that one refuses fails.
"""

import contextlib
import shutil
import subprocess
from xml.etree import ElementTree

from ops.cluster import AGENTS, PACEMAKER, PATH
from support.agent import Agent
from support.libvirtd import domain_xml
from support.slotctl import slotctl

CIB = """<cib validate-with="pacemaker-3.9" epoch="1" num_updates="0" admin_epoch="0"
have-quorum="1"><configuration><crm_config><cluster_property_set id="cib-bootstrap-options">
<nvpair id="no-fencing" name="stonith-enabled" value="false"/></cluster_property_set></crm_config>
<nodes>{nodes}</nodes><resources/><constraints/><rsc_defaults/></configuration>
<status>{states}</status></cib>"""
STATE = """<node_state id="{}" uname="{}" in_ccm="true" crmd="online" join="member"
expected="member"/>"""
# What VirtualDomain's monitor adds to a VM.
AUTOMATIC = {"cpu": 2, "host_memory": 2048, "hv_memory": 2048}


def pairs(kind, owner, values):
    return f'<{kind} id="{owner}-{kind}">' + "".join(
        f'<nvpair id="{owner}-{kind}-{name}" name="{name}" value="{value}"/>'
        for name, value in values.items()) + f"</{kind}>"


class Scheduler(contextlib.ExitStack):
    """A context manager. `cores` maps each node's name to its agent's cores."""

    def __init__(self, folder, cores):
        super().__init__()
        self.folder, self.cib = folder, folder / "cib.xml"
        self.agents = {name: self.enter_context(Agent(cores=cores[name])) for name in cores}
        self.placement, self._reserving = {}, set()
        numbered = list(enumerate(cores, 1))
        self.cib.write_text(CIB.format(
            nodes="".join(f'<node id="{number}" uname="{name}"/>' for number, name in numbered),
            states="".join(STATE.format(*node) for node in numbered)))

    def run(self, *command, status=0, **variables):
        environment = {"PATH": PATH, "CIB_file": self.cib, "HOME": self.folder,
                       "SLOTSHIFT_AGENT": next(iter(self.agents.values())).address, **variables}
        done = subprocess.run(command, env=environment, text=True, capture_output=True, timeout=300,
                              stdin=subprocess.DEVNULL)
        assert done.returncode == status, f"{command}\n{done.stdout}{done.stderr}"
        return done

    def create(self, scope, xml):
        self.run("cibadmin", "--create", f"--scope={scope}", "--xml-text", xml)

    def write_domain(self, name, metadata="", vcpus=1):
        config = self.folder / f"{name}.xml"
        config.write_text(domain_xml(name, metadata, vcpus))
        if metadata:
            self._reserving.add(name)
        return config

    def add_vm(self, name, metadata="", vcpus=1, group=None, **meta):
        config = self.write_domain(name, metadata, vcpus)
        xml = f"""<primitive id="{name}" class="ocf" provider="heartbeat" type="VirtualDomain">
            {pairs("instance_attributes", name, {"config": config})}
            {pairs("meta_attributes", name, {"allow-migrate": "true", **meta})}
            {pairs("utilization", name, AUTOMATIC)}</primitive>"""
        self.create("resources", f'<group id="{group}">{xml}</group>' if group else xml)

    def prefer(self, resource, node, score=100):
        self.create("constraints", f'<rsc_location id="{resource}-on-{node}" rsc="{resource}" '
                                   f'node="{node}" score="{score}"/>')

    def monitor(self, *nodes, action="start", allow_sim="true", status=0):
        """Runs the resource agent."""
        for node in nodes or self.agents:
            self.run(PACEMAKER / "node", action, status=status, HA_RSCTMP=self.folder / node,
                     OCF_RESKEY_CRM_meta_on_node=node, OCF_RESKEY_allow_sim=allow_sim,
                     OCF_RESKEY_agent=self.agents[node].address)

    def add_fencing(self):
        self.create("resources", '<primitive id="switch" class="stonith" type="null"/>')
        self.run("crm_attribute", "--name=stonith-enabled", "--update=true")

    def set_membership(self, node, is_member):
        """As the cluster notes a node that has died or joined: without its attributes."""
        cib = ElementTree.parse(self.cib)
        state = cib.find(f"status/node_state[@uname='{node}']")
        state.attrib.update(in_ccm="true", crmd="online", join="member", expected="member")
        if not is_member:
            state.attrib.update(in_ccm="false", crmd="offline", join="down")
        for attributes in state.findall("transient_attributes"):
            state.remove(attributes)
        cib.write(self.cib)

    def follow(self, steps, **variables):
        """Runs the manual's commands on the node "one", and settles after each. Returns what that
        did to VMs."""
        agents = self.folder / "resource.d"
        if not agents.exists():
            shutil.copytree(AGENTS, agents, symlinks=True,
                            ignore=shutil.ignore_patterns("slotshift"))
            (agents / "slotshift").mkdir()
            (agents / "slotshift/node").symlink_to(PACEMAKER / "node")
        done = []
        for command in steps.replace("\\\n", "").replace("||\n", "||").splitlines():
            self.run("unshare", "--mount", "--uts", "sh", "-euc",
                     f'hostname one; mount --bind "$0" {AGENTS}; {command}', agents, **variables)
            done += self.settle()
        return done

    def plan(self, *flags):
        """What the scheduler wants done to VMs, as (VM, action, node)."""
        graph, steps = self.folder / "graph.xml", []
        self.run("crm_simulate", "--simulate", f"--xml-file={self.cib}", f"--save-graph={graph}",
                 *flags)
        for action in ElementTree.parse(graph).findall("synapse/action_set/rsc_op"):
            vm, operation = action.find("primitive"), action.get("operation")
            if vm.get("type") == "VirtualDomain" and operation in ("start", "stop", "migrate_from"):
                steps.append((vm.get("id"), operation, action.get("on_node")))
        return sorted(steps)

    def settle(self):
        """Does what the scheduler wants, and returns that."""
        steps = self.plan(f"--save-output={self.cib}")
        for vm, operation, node in sorted(steps, key=lambda step: step[1] != "stop"):
            self._carry_out(vm, operation, node)
        return steps

    def _carry_out(self, vm, operation, node):
        if operation == "stop":
            del self.placement[vm]
            command = ("release", vm)
        else:
            self.placement[vm] = node
            command = ("admit", "--keep", self.folder / f"{vm}.xml")
        if vm in self._reserving:
            slotctl(*command, agent=self.agents[node])
