// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The module is compiled as one unit: the timer's path is inlined across files, and the kernel's
 * headers are read once, not forty times. So static names are unique across these files.
 */
#include "record/events.c"
#include "record/grid.c"
#include "record/log.c"

#include "platform/absence.c"
#include "platform/chores.c"
#include "platform/cycles.c"
#include "platform/frequency.c"
#include "platform/frequency_list.c"
#include "platform/gate.c"
#include "platform/governor.c"
#include "platform/priority.c"
#include "platform/probes.c"
#include "platform/sleep.c"
#include "platform/speed.c"
#include "platform/task_work.c"
#include "platform/worker.c"

#include "run/account.c"
#include "run/cpu.c"
#include "run/decider.c"
#include "run/dispatch.c"
#include "run/others.c"
#include "run/schedule.c"
#include "run/steps.c"
#include "run/thread.c"
#include "run/timer.c"
#include "run/wakeups.c"
#include "run/watch.c"

#include "control/admission.c"
#include "control/binding.c"
#include "control/cpus.c"
#include "control/energy.c"
#include "control/job_requests.c"
#include "control/jobs.c"
#include "control/managed.c"
#include "control/node.c"
#include "control/owners.c"
#include "control/tables.c"
#include "control/upkeep.c"
#include "control/vcpu.c"

#include "interface/debugfs.c"
#include "interface/device.c"
#include "interface/lists.c"
#include "interface/report.c"
#include "interface/sysfs.c"

/* Last, since it turns the tracepoints' declarations into definitions. */
#include "main.c"
