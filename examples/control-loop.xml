<!-- A 1 kHz control loop of 100 us, in a guest that also does other work. -->
<domain type="kvm">
  <name>press</name>
  <metadata>
    <ss:reservation xmlns:ss="urn:slotshift:v1" budget="200us" period="800us" deadline="1ms"/>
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
