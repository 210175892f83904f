<!-- Runs in the slots that nobody was promised. -->
<domain type="kvm">
  <name>build</name>
  <metadata>
    <ss:reservation xmlns:ss="urn:slotshift:v1" class="best-effort"/>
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
