// SPDX-License-Identifier: GPL-2.0-or-later
/* Loading and unloading. docs/dev/module.md has the whole picture. */
#include <linux/module.h>

#include "control/admission.h"
#include "control/cpus.h"
#include "control/node.h"
#include "control/upkeep.h"
#include "interface/debugfs.h"
#include "interface/device.h"
#include "interface/sysfs.h"
#include "platform/chores.h"
#include "platform/eviction.h"
#include "platform/gate.h"
#include "platform/governor.h"
#include "platform/worker.h"
#include "record/events.h"
#include "run/io_share.h"
#include "run/watch.h"

#define CREATE_TRACE_POINTS
#include "record/trace.h"

static int start_chores(void)
{
	ss_chores_init(ss_upkeep);
	return 0;
}

static void stop_governor(void)
{
	ss_governor_exit();
	mutex_lock(&ss_node_mutex);
	ss_governor_tidy();
	mutex_unlock(&ss_node_mutex);
}

static void release_everything(void)
{
	mutex_lock(&ss_node_mutex);
	ss_node_reset();
	mutex_unlock(&ss_node_mutex);
}

/* Started from the top, and stopped from the bottom: each part outlives those that call it. */
static const struct part {
	int (*start)(void);
	void (*stop)(void);
} parts[] = {
	/* The others wait for hotplug. */
	{ ss_eviction_init, ss_eviction_exit },
	/* What a schedule needs. */
	{ ss_cpu_init_all, ss_cpu_free_all },
	{ ss_frequency_init, ss_frequency_exit },
	{ NULL, ss_events_exit },
	{ ss_io_cpus_init, ss_io_cpus_exit },
	{ ss_admission_init, ss_admission_exit },
	{ start_chores, ss_chores_exit },
	{ ss_cpus_init, ss_cpus_exit },
	{ NULL, ss_gates_exit },
	{ ss_workers_init, ss_workers_exit },
	{ ss_governor_init, stop_governor },
	{ ss_watch_init, ss_watch_exit },
	{ NULL, release_everything },
	/* The ways in. */
	{ ss_sysfs_init, ss_sysfs_exit },
	{ ss_debugfs_init, ss_debugfs_exit },
	{ ss_device_init, ss_device_exit },
};

static void stop_parts(size_t count)
{
	while (count--)
		parts[count].stop();
}

static int __init slotshift_init(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(parts); i++) {
		const int error = parts[i].start ? parts[i].start() : 0;

		if (error) {
			stop_parts(i);
			return error;
		}
	}
	return 0;
}

static void __exit slotshift_exit(void)
{
	stop_parts(ARRAY_SIZE(parts));
}

module_init(slotshift_init);
module_exit(slotshift_exit);
MODULE_DESCRIPTION("Slot-shifting scheduler for real-time vCPU threads");
MODULE_LICENSE("GPL");
