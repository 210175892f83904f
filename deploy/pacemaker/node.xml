<?xml version="1.0"?>
<!DOCTYPE resource-agent SYSTEM "ra-api-1.dtd">
<resource-agent name="node" version="1">
  <version>1.0</version>
  <longdesc lang="en">
Asks the local slotshiftd how it is, and tells the cluster. Run it as a clone on every node.

The node's utilization attribute slotshift_ppm is the real-time capacity that the cluster may
fill, where one core is 1000000. slotshift-utilization gives each VM its demand in that unit.

The node attribute #health-slotshift is green, yellow (the agent reports a problem or does not
answer) or red (the node can keep no promise, and its capacity is 0). The attribute
slotshift-refuses-RESOURCE is set for each VM that the node would refuse, and slotshift-ready
once those are known. slotshift-utilization --enable adds the constraints that go by them.
  </longdesc>
  <shortdesc lang="en">Publishes a node's real-time capacity and health</shortdesc>
  <parameters>
    <parameter name="agent">
      <longdesc lang="en">The address at which the local slotshiftd listens.</longdesc>
      <shortdesc lang="en">The agent's address</shortdesc>
      <content type="string" default="unix:/run/slotshift/agent.sock"/>
    </parameter>
    <parameter name="allow_sim">
      <longdesc lang="en">
Count an agent on the sim engine, which enforces nothing, as healthy. For trial clusters only.
      </longdesc>
      <shortdesc lang="en">Accept the sim engine</shortdesc>
      <content type="boolean" default="false"/>
    </parameter>
  </parameters>
  <actions>
    <action name="start" timeout="60s"/>
    <action name="stop" timeout="60s"/>
    <action name="monitor" timeout="60s" interval="10s"/>
    <action name="validate-all" timeout="20s"/>
    <action name="meta-data" timeout="5s"/>
  </actions>
</resource-agent>
