<!-- Runs in the windows that table.json or table.csv gives it. Load one of them first. -->
<domain type="kvm">
  <name>interlocking</name>
  <metadata>
    <ss:reservation xmlns:ss="urn:slotshift:v1" class="table"/>
  </metadata>
  <memory unit="MiB">256</memory>
  <vcpu>1</vcpu>
  <os>
    <type arch="x86_64" machine="q35">hvm</type>
  </os>
  <devices>
    <!-- Add your disk and network here. -->
    <console type="pty"/>
  </devices>
</domain>
