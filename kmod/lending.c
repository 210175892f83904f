// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * SCHED_IDLE ranks a thread only within its cgroup, and each VM has its own, so held threads would
 * take their part of the slack. While one is runnable, the threads that may use the slack therefore
 * take turns at the lowest real-time priority.
 */
#include "lending.h"

#define TURN_NS NSEC_PER_MSEC
/* One turn in so many is left to Linux, for the core's kernel threads. */
#define TURNS_IN_ROUND 8
/* Ending a loan takes time from a reserved thread, so it waits for slack unless none comes. */
#define LONGEST_LOAN_NS (100 * NSEC_PER_MSEC)

static struct ss_thread *first_runnable(const struct list_head *threads)
{
	struct ss_thread *thread;

	list_for_each_entry(thread, threads, on_cpu) {
		if (task_is_running(thread->task) && !thread->strayed)
			return thread;
	}
	return NULL;
}

struct ss_thread *ss_next_borrower(struct ss_cpu *cpu, u64 now_ns)
{
	struct ss_thread *thread;

	if (cpu->running)
		return now_ns - cpu->lent_ns < LONGEST_LOAN_NS ? cpu->borrower : NULL;
	thread = first_runnable(&cpu->sharing);
	if (!thread || cpu->span.action == SS_SLEEP || !first_runnable(&cpu->held))
		return NULL;

	ss_cut(cpu->core, cpu->core->now + ss_slots_in(TURN_NS));
	if (++cpu->turns % TURNS_IN_ROUND == 0)
		return NULL;
	cpu->lent_ns = now_ns;
	list_move_tail(&thread->on_cpu, &cpu->sharing);
	return thread;
}
