#!/bin/bash
# Runs in the lab node, and leaves in $LAB_OUT what survey.py reads.
set -euo pipefail
cd "$LAB_OUT"
# Time at each frequency is reported once the module governs it.
slotctl policy dvfs
slotctl table --core 1 --load "$LAB_CHECKOUT/examples/table.csv"
# The node's set-up does not please the doctor.
slotctl doctor --measure 100ms --json >doctor.json || (($? == 1))
slotctl table --json >table.json
slotctl status --json >status.json
busybox wget -qO metrics http://127.0.0.1:9743/metrics
find /sys/kernel/slotshift /sys/module/slotshift/parameters -type f -exec stat -c '%A %n' {} + >files
slotctl compare --policy dpm --rounds 2 --duration 200ms --settle 100ms --json >compare.json
# Its firmware finds nothing to boot, and then halts.
qemu-system-x86_64 -accel kvm -m 16 -nodefaults -display none -name idle,debug-threads=on \
  -daemonize -qmp unix:/tmp/idle.qmp,server=on,wait=off
slotctl attach idle --qmp /tmp/idle.qmp --utilization 20% --latency 50ms
slotctl suggest idle --duration 2s --json >suggest.json
