/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A CPU that is or can be managed. Its steps and its timer keep their own state, under this lock.
 * docs/locks.md gives the order of the locks, and what runs in which context.
 */
#ifndef SLOTSHIFT_RUN_CPU_H
#define SLOTSHIFT_RUN_CPU_H

#include <linux/percpu.h>

#include "record/grid.h"
#include "run/schedule.h"

/* They last as long as the module, so a pointer to one never dangles. */
struct ss_cpu {
	raw_spinlock_t lock;
	unsigned int id;
	/* Managed and online. */
	bool active;
	struct ss_schedule schedule;
	struct ss_dispatch dispatch;
	struct slotshift_counters counters;
};

/* Allocated, as all modules share 8 KiB for their static per-CPU data. */
extern struct ss_cpu __percpu *ss_cpus;

static inline struct ss_cpu *ss_cpu_of(unsigned int id)
{
	return per_cpu_ptr(ss_cpus, id);
}

/* Under the lock, before reading the scheduler's books. */
static inline void ss_catch_up(struct ss_cpu *cpu)
{
	if (cpu->active)
		ss_schedule_catch_up(&cpu->schedule);
}

int ss_cpu_init_all(void);
void ss_cpu_free_all(void);
/* Gives its threads the policies that they should have. It may sleep. */
void ss_cpu_apply_policies(unsigned int id);

#endif
