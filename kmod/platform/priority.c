// SPDX-License-Identifier: GPL-2.0-or-later
#include "platform/priority.h"

#include <linux/version.h>
#include <uapi/linux/sched/types.h>

/*
 * Before Linux 6.6, a thread that was next in line when it became real-time comes back level with
 * the others of its cgroup, and loses the tie. In stretches of slack that are shorter than a time
 * slice it would never run. Winning the tie makes them take turns.
 */
static void keep_place_in_line(struct task_struct *task)
{
	if (LINUX_VERSION_CODE < KERNEL_VERSION(6, 6, 0) && task->policy == SCHED_FIFO)
		cmpxchg(&task->se.vruntime, 0, U64_MAX);
}

static void set_policy(struct task_struct *task, int policy, unsigned int priority,
		       bool reset_on_fork)
{
	const struct sched_attr attr = {
		.sched_policy = policy,
		.sched_flags = reset_on_fork ? SCHED_FLAG_RESET_ON_FORK : 0,
		.sched_priority = priority,
		.sched_nice = task_nice(task),
	};
	int error;

	if (policy == SCHED_NORMAL)
		keep_place_in_line(task);
	error = sched_setattr_nocheck(task, &attr);
	if (error)
		pr_err_ratelimited("slotshift: cannot give thread %d policy %d: error %d\n",
				   task->pid, policy, error);
}

void ss_priority_set(struct task_struct *task, int policy, unsigned int priority)
{
	/* Threads that a vCPU thread starts are not to be real-time. */
	set_policy(task, policy, priority, policy != SCHED_NORMAL);
}

void ss_priority_lend(struct task_struct *task, int policy, unsigned int priority)
{
	set_policy(task, policy, priority, task->sched_reset_on_fork);
}

void ss_priority_drop(struct task_struct *task)
{
	ss_priority_set(task, SCHED_NORMAL, 0);
}
