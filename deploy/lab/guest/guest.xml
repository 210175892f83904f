<!-- The Linux guest. deploy/lab/trial/linux.py fills in the rest. -->
<domain type="kvm">
  <name>linux</name>
  <metadata>
    <ss:reservation xmlns:ss="urn:slotshift:v1" utilization="20%" latency="10ms"/>
  </metadata>
  <memory unit="MiB">128</memory>
  <vcpu>1</vcpu>
  <!-- For the TSC-deadline timer. Any other timer is calibrated at boot, which waits can spoil. -->
  <cpu mode="host-passthrough"/>
  <os>
    <type>hvm</type>
  </os>
  <on_reboot>destroy</on_reboot>
  <devices>
    <serial/>
    <controller type="usb" model="none"/>
    <memballoon model="none"/>
  </devices>
</domain>
