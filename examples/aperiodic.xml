<!-- Gets guaranteed time for each job that is submitted, and is best-effort between jobs. -->
<domain type="kvm">
  <name>analytics</name>
  <metadata>
    <ss:reservation xmlns:ss="urn:slotshift:v1" class="aperiodic"/>
  </metadata>
  <memory unit="MiB">256</memory>
  <vcpu>1</vcpu>
  <os>
    <type arch="x86_64" machine="q35">hvm</type>
  </os>
  <cpu mode="host-model"/>
  <devices>
    <!-- Add your disk and network here. -->
    <console type="pty"/>
  </devices>
</domain>
