// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Keeps the housekeeping CPU's threads from running for a while. The emulator would take their time
 * from a managed core, which no real machine does. Writing a number of nanoseconds to labhw/hush in
 * debugfs returns when they are over. Interrupts go on.
 */
#include <linux/cpu.h>
#include <linux/debugfs.h>
#include <linux/kthread.h>
#include <uapi/linux/sched/types.h>

#include "labhw.h"

/* Well below the time after which RCU reports its threads as starved. */
#define LONGEST_NS (10 * NSEC_PER_SEC)

struct hush {
	struct kthread_work work;
	u64 duration_ns;
};

static struct kthread_worker *worker;

static void idle(struct kthread_work *work)
{
	lab_take_reading(LAB_BEFORE);
	play_idle_precise(container_of(work, struct hush, work)->duration_ns, U64_MAX);
	lab_take_reading(LAB_AFTER);
}

static int hush_for(void *unused, u64 duration_ns)
{
	struct hush hush = { .duration_ns = duration_ns };

	if (!duration_ns || duration_ns > LONGEST_NS)
		return -EINVAL;
	kthread_init_work(&hush.work, idle);
	kthread_queue_work(worker, &hush.work);
	kthread_flush_work(&hush.work);
	return 0;
}
DEFINE_DEBUGFS_ATTRIBUTE(hush_fops, NULL, hush_for, "%llu\n");

int lab_hush_init(void)
{
	const struct sched_attr attributes = {
		.sched_policy = SCHED_FIFO,
		.sched_priority = MAX_RT_PRIO - 2,
	};

	worker = kthread_create_worker_on_cpu(LAB_HOUSEKEEPING_CPU, 0, "labhw-hush");
	if (IS_ERR(worker))
		return PTR_ERR(worker);
	debugfs_create_file_unsafe("hush", 0200, lab_debugfs, NULL, &hush_fops);
	return sched_setattr_nocheck(worker->task, &attributes);
}
