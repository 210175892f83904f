<!-- A VM that measures what it is given. Watch it with `virsh console witness`. -->
<domain type="kvm">
  <name>witness</name>
  <metadata>
    <ss:reservation xmlns:ss="urn:slotshift:v1" utilization="20%" latency="10ms"/>
  </metadata>
  <memory unit="MiB">16</memory>
  <vcpu>1</vcpu>
  <cpu mode="host-passthrough"/>
  <os>
    <type arch="x86_64" machine="pc">hvm</type>
    <kernel>/boot/slotshift-witness.elf</kernel>
    <cmdline>mode=spin window_ms=1000</cmdline>
  </os>
  <devices>
    <serial type="pty"/>
    <controller type="usb" model="none"/>
    <memballoon model="none"/>
  </devices>
</domain>
