# Prometheus alert rules for slotshift nodes. The scrape job must be named "slotshift".
# critical: a promise is broken or not in force. warning: a promise or a start may soon fail.
groups:
  - name: slotshift
    rules:
      - alert: SlotshiftPromiseBroken
        expr: |
          increase(slotshift_vcpu_missed_jobs_total[10m]) > 0
          or increase(slotshift_vcpu_lost_slots_total[10m]) > 0
          or increase(slotshift_vcpu_late_dispatches_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: vCPU {{ $labels.vcpu }} of {{ $labels.vm }} ran late or lost time
          description: Run `slotctl explain {{ $labels.vm }}` and `slotctl doctor` on {{ $labels.instance }}.

      - alert: SlotshiftEventLate
        expr: increase(slotshift_vcpu_late_events_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: vCPU {{ $labels.vcpu }} of {{ $labels.vm }} had an event after its deadline
          description: Run `slotctl explain {{ $labels.vm }}` on {{ $labels.instance }}. The cause is {{ $labels.cause }}.

      - alert: SlotshiftIoLate
        expr: increase(slotshift_io_late_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: The I/O of {{ $labels.vm }} waited longer than promised
          description: Run `slotctl explain {{ $labels.vm }}` on {{ $labels.instance }}. The cause is {{ $labels.cause }}.

      # A counter's first value is no increase, so the gauge covers a VM that starts in trouble.
      - alert: SlotshiftShortfall
        expr: |
          increase(slotshift_vcpu_shortfalls_total[10m]) > 0
          or max without (cause) (slotshift_vcpu_falling_short) == 1
        labels: {severity: critical}
        annotations:
          summary: vCPU {{ $labels.vcpu }} of {{ $labels.vm }} got less than its share
          description: Run `slotctl describe {{ $labels.vm }}` on {{ $labels.instance }} for the cause.

      # This also catches a VM that broke its promise before its first scrape, or has gone since.
      - alert: SlotshiftCoreLate
        expr: |
          increase(slotshift_core_missed_jobs_total[10m]) > 0
          or increase(slotshift_core_late_slots_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: Core {{ $labels.core }} of {{ $labels.instance }} was late or missed a deadline
          description: Something holds up its timer. Run `slotctl doctor`.

      - alert: SlotshiftPromiseNotInForce
        expr: slotshift_vcpu_in_force == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: vCPU {{ $labels.vcpu }} of {{ $labels.vm }} has no promise in force
          description: Run `slotctl describe {{ $labels.vm }}` on {{ $labels.instance }} for the cause.

      - alert: SlotshiftNotEnforcing
        expr: slotshift_engine_enforces == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Nothing is enforced on {{ $labels.instance }}
          description: Its module is unloaded, or it runs the sim engine. Run `slotctl status`.

      - alert: SlotshiftCoreOffline
        expr: slotshift_core_online == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Core {{ $labels.core }} of {{ $labels.instance }} is offline
          description: Nothing can be promised on it. Run `slotctl status`.

      - alert: SlotshiftCoreCapped
        expr: slotshift_core_capped == 1
        labels: {severity: critical}
        annotations:
          summary: Core {{ $labels.core }} of {{ $labels.instance }} is held below full speed
          description: Shares are promised at full speed. Run `slotctl doctor` for the fix.

      - alert: SlotshiftIntruder
        expr: slotshift_core_intruders > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Core {{ $labels.core }} of {{ $labels.instance }} has a foreign real-time thread
          description: Run `slotctl status`, which names the thread and its VM.

      - alert: SlotshiftAgentDown
        expr: up{job="slotshift"} == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The agent on {{ $labels.instance }} does not answer
          description: Running VMs keep their promises, but no real-time VM can start there.

      - alert: SlotshiftNodeProblem
        expr: slotshift_problems > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The agent on {{ $labels.instance }} needs an operator
          description: Run `slotctl status`, which lists the problems.

      - alert: SlotshiftDrift
        expr: slotshift_vm_drift == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.vm }} differs from its reservation"
          description: Run `slotctl list` on {{ $labels.instance }} to see how.

      - alert: SlotshiftPolicyNotInForce
        expr: slotshift_core_policy_in_force == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Core {{ $labels.core }} of {{ $labels.instance }} does not follow its energy policy
          description: Run `slotctl status` for the cause.

      - alert: SlotshiftOutOfPhase
        expr: abs(slotshift_core_phase_error_seconds) > 0.0001
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Core {{ $labels.core }} of {{ $labels.instance }} is out of phase with TAI
          description: Its tables do not run in step with other hosts. `slotctl status` says for how long.

      - alert: SlotshiftRefusing
        expr: increase(slotshift_refusals_total{subject="vm"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused a VM ({{ $labels.reason }})"
          description: The refusal told its caller what would fit.

      - alert: SlotshiftNoFailoverRoom
        expr: slotshift_failover_stranded_vms > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: If {{ $labels.agent }} fails, no other node admits some of its VMs
          description: Run `slotctl failover`, which names them.

      - alert: SlotshiftNodeFull
        expr: max by (job, instance) (slotshift_core_free_ratio) < 0.05
        for: 30m
        labels: {severity: info}
        annotations:
          summary: No core of {{ $labels.instance }} has 5% free
          description: It could not take over a VM from a node that fails.
