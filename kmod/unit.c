// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The module is compiled as one unit: the timer's path is inlined across files, and the kernel's
 * headers are read once, not forty times. So static names are unique across these files.
 */
#include "record/events.c"
#include "record/grid.c"
#include "record/log.c"

#include "platform/chores.c"
#include "platform/cycles.c"
#include "platform/eviction.c"
#include "platform/frequency.c"
#include "platform/gate.c"
#include "platform/governor.c"
#include "platform/kick.c"
#include "platform/kvm.c"
#include "platform/priority.c"
#include "platform/probes.c"
#include "platform/raise.c"
#include "platform/sleep.c"
#include "platform/speed.c"
#include "platform/task_work.c"
#include "platform/timer_threads.c"
#include "platform/worker.c"

#if IS_ENABLED(CONFIG_KVM) && defined(CONFIG_X86)
#include "platform/ear/ear.c"
#include "platform/ear/x86.c"
#elif IS_ENABLED(CONFIG_KVM) && defined(CONFIG_ARM64)
#include "platform/ear/arm64.c"
#include "platform/ear/ear.c"
#else
#include "platform/ear/none.c"
#endif

#include "run/account.c"
#include "run/costs.c"
#include "run/cpu.c"
#include "run/decider.c"
#include "run/dispatch.c"
#include "run/intruders.c"
#include "run/io_share.c"
#include "run/io_threads.c"
#include "run/ledger.c"
#include "run/others.c"
#include "run/schedule.c"
#include "run/step.c"
#include "run/thread.c"
#include "run/triggers.c"
#include "run/waits.c"
#include "run/watch.c"

#include "control/admission.c"
#include "control/audit.c"
#include "control/binding.c"
#include "control/costs.c"
#include "control/cpus.c"
#include "control/energy.c"
#include "control/incidents.c"
#include "control/io.c"
#include "control/jobs.c"
#include "control/managed.c"
#include "control/node.c"
#include "control/owners.c"
#include "control/relay.c"
#include "control/tables.c"
#include "control/upkeep.c"
#include "control/vcpu.c"
#include "control/vcpu_requests.c"

#include "interface/debugfs.c"
#include "interface/device.c"
#include "interface/lists.c"
#include "interface/report.c"
#include "interface/sysfs.c"

/* Last, since it turns the tracepoints' declarations into definitions. */
#include "main.c"
