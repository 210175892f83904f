/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A CPU that is or can be managed. docs/dev/module.md gives the order of the locks, and what runs
 * in which context.
 */
#ifndef SLOTSHIFT_RUN_CPU_H
#define SLOTSHIFT_RUN_CPU_H

#include <linux/percpu.h>

#include "record/grid.h"
#include "run/schedule.h"

/* How far the newest decision has been carried out: see step.c. */
struct ss_steps {
	/* It is not in force yet; the core is awake and fast enough for it. */
	bool decided;
	bool prepared;
	/* The decision before it was a sleep, and ran out at this time. */
	bool after_sleep;
	u64 due_ns;
	/* How long before the next decision the timer must fire: now, and at most. */
	u64 lead_ns;
	u64 longest_lead_ns;
	/* When the turn began, until its thread runs; and whether that was from a sleep. */
	u64 switch_due_ns;
	bool switch_after_sleep;
	/* The counters when a sample of the speed began, for whom, and when the next is due. */
	struct ss_cycles sample;
	struct ss_vcpu *sampled;
	u64 next_sample_ns;
	bool speed_was_known;
};

/* They last as long as the module, so a pointer to one never dangles. */
struct ss_cpu {
	raw_spinlock_t lock;
	unsigned int id;
	/* Managed and online. */
	bool active;
	/* What runs there, managed or not. Under its run queue's lock instead. */
	struct task_struct *task;
	struct ss_steps steps;
	struct ss_schedule schedule;
	struct ss_dispatch dispatch;
	struct ss_ledger ledger;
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
/* As ss_log_read(). It takes the lock. */
bool ss_cpu_read_log(struct ss_cpu *cpu, u64 *sequence, struct slotshift_span *span);
/* Gives its threads the policies that they should have. It may sleep. */
void ss_cpu_apply_policies(unsigned int id);

#endif
