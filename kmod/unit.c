// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The module is compiled as one unit: the timer's path is inlined across files, and the kernel's
 * headers are read once, not thirty times. So static names are unique across these files.
 */
#include "admission.c"
#include "chores.c"
#include "cpu.c"
#include "debugfs.c"
#include "decider.c"
#include "device.c"
#include "dispatch.c"
#include "energy.c"
#include "events.c"
#include "frequency.c"
#include "governor.c"
#include "hold.c"
#include "jobs.c"
#include "log.c"
#include "node.c"
#include "report.c"
#include "schedule.c"
#include "sleep.c"
#include "sysfs.c"
#include "tables.c"
#include "thread.c"
#include "timer.c"
#include "vcpu.c"
#include "wakeups.c"
#include "watch.c"
#include "worker.c"

/* Last, since it turns the tracepoints' declarations into definitions. */
#include "main.c"
