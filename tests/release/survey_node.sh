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
