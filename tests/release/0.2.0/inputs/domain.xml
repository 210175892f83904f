<!-- Every attribute of the metadata, and every word that one takes. -->
<domain type="kvm">
  <name>every-attribute</name>
  <uuid>6f1d2c3e-8a40-4b6e-9c55-0d7e1f2a3b4c</uuid>
  <metadata>
    <ss:reservation xmlns:ss="urn:slotshift:v1" class="periodic" utilization="20%" latency="10ms"
                    core="1" extra="true" reclaim="halt">
      <ss:vcpu id="1" utilization="0.1" latency="40000us" core="1" extra="false" reclaim="none"/>
      <ss:vcpu id="2" class="aperiodic" extra="false"/>
      <ss:vcpu id="3" class="best-effort" extra="false" reclaim="none"/>
      <ss:vcpu id="4" budget="2ms" period="20ms" reclaim="none" wakeup="slot"/>
      <ss:vcpu id="5" utilization="5%" reclaim="none" wakeup="immediate"/>
    </ss:reservation>
  </metadata>
  <vcpu>6</vcpu>
</domain>
