/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Each CPU's top-priority thread, for what the timer wants done but may not do: it could sleep. */
#ifndef SLOTSHIFT_PLATFORM_WORKER_H
#define SLOTSHIFT_PLATFORM_WORKER_H

#include <linux/sched.h>

/* In the order in which they are run. */
enum ss_errand {
	SS_SET_PRIORITIES,
	SS_SET_FREQUENCY,
	SS_DEMOTE_INTRUDERS,
	SS_TEND_IO_THREADS,
	SS_ERRANDS,
};

/* Before the workers start: who does an errand. It is given the number of the CPU. */
void ss_worker_assign(enum ss_errand errand, void (*run)(unsigned int cpu));
int ss_workers_init(void);
void ss_workers_exit(void);

/* From any context, under any lock. */
void ss_worker_ask(unsigned int cpu, enum ss_errand errand);
/* With preemption off: true for this CPU's worker. */
bool ss_is_worker(const struct task_struct *task);

#endif
