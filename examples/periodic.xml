<!-- A controller: vCPU 1 runs the control loop, and vCPU 0 the rest of the guest. -->
<domain type="kvm">
  <name>plc</name>
  <metadata>
    <ss:reservation xmlns:ss="urn:slotshift:v1" utilization="20%" latency="10ms" extra="true">
      <ss:vcpu id="1" utilization="50%" latency="4ms" extra="false"/>
    </ss:reservation>
  </metadata>
  <memory unit="MiB">256</memory>
  <vcpu>2</vcpu>
  <os>
    <type arch="x86_64" machine="q35">hvm</type>
  </os>
  <cpu mode="host-model"/>
  <devices>
    <!-- Add your disk and network here. -->
    <console type="pty"/>
  </devices>
</domain>
