// SPDX-License-Identifier: GPL-2.0-or-later
#include "costs.h"

#define WHOLE_CORE (1ULL << SS_OVERHEAD_BITS)

static uint64_t share_of(uint64_t ticks, uint64_t period)
{
	return ss_divide_up(ticks << SS_OVERHEAD_BITS, period);
}

/*
 * Each job costs the part of its own switch that its budget does not include. Each release may
 * preempt a job, which has to be switched back to; but those that come with the releases of the
 * shortest period preempt no other. A budget may also be too small to pay for a wake-up.
 */
void ss_reckon_overhead(struct ss_core *core)
{
	const struct ss_table *table = ss_settled_table(core);
	const uint64_t cost = core->costs.switch_ticks;
	uint64_t overhead = share_of(core->costs.host_ppm, SS_PPM);
	uint64_t shortest = SS_NEVER;

	for (uint32_t i = 0; cost && i < ss_job_count(core); i++) {
		const struct ss_job *task = ss_job_at(core, i);

		if (task->who.kind == SS_TASK && !ss_opens(task))
			shortest = ss_min(shortest, task->period);
	}
	for (uint32_t i = 0; cost && i < ss_job_count(core); i++) {
		const struct ss_job *task = ss_job_at(core, i);
		uint64_t ticks;

		if (task->who.kind != SS_TASK)
			continue;
		ticks = cost -
			ss_min(cost, task->surplus + ss_included_switching(core, task->wcet));
		ticks += core->costs.wake_ticks -
			 ss_min(core->costs.wake_ticks, ss_collectable_ahead(core, task->wcet));
		if (ss_opens(task) || task->period % shortest)
			ticks += cost;
		overhead += share_of(ticks, task->period);
	}
	if (shortest != SS_NEVER)
		overhead += share_of(cost, shortest);
	if (table)
		overhead += share_of(cost * table->count, ss_ticks(core, table->cycle));
	core->shortest_period = shortest;
	core->overhead = (uint32_t)ss_min(overhead, WHOLE_CORE - 1);
}

/*
 * In a task's period there has to be room for the tasks that are as quick, and for one interrupt of
 * each that is slower: those pay from budgets that are due later. The slowest leave all of the
 * pile-up to the quicker ones.
 */
static bool fits_in_period(const struct ss_core *core, uint64_t period)
{
	uint64_t share = core->overhead;
	bool leaves_pile_up = period > core->shortest_period;

	for (uint32_t i = 0; i < ss_job_count(core); i++) {
		const struct ss_job *task = ss_job_at(core, i);

		if (!ss_is_lasting_task(task))
			continue;
		leaves_pile_up &= task->period <= period;
		share += task->period <= period ? share_of(task->wcet, task->period)
						: share_of(core->costs.wake_ticks, period);
	}
	return share + (leaves_pile_up ? share_of(ss_pile_up(core), period) : 0) <= WHOLE_CORE;
}

bool ss_costs_fit(const struct ss_core *core)
{
	if (!core->overhead)
		return true;
	/* A task that has the whole core is never switched. */
	if (core->task_count == 1 && core->reserved == core->cycle)
		return true;
	for (uint32_t i = 0; i < ss_job_count(core); i++) {
		const struct ss_job *task = ss_job_at(core, i);

		if (ss_is_lasting_task(task) && !fits_in_period(core, task->period))
			return false;
	}
	return !core->task_count ||
	       share_of(core->reserved, core->cycle) + core->overhead <= WHOLE_CORE;
}
