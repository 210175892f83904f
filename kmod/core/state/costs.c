// SPDX-License-Identifier: GPL-2.0-or-later
#include "costs.h"

static uint64_t share_with(const struct ss_sporadic_terms *terms, uint64_t costs)
{
	return terms->budget ? ss_share_of(terms->budget + costs, terms->period) : 0;
}

static uint64_t line_share(const struct ss_core *core, uint64_t costs)
{
	uint64_t share = 0;

	for (uint32_t i = 0; i < core->line.count; i++) {
		const struct ss_sporadic *guest = &core->line.guests[i];

		share +=
			ss_max(share_with(&guest->terms, costs), share_with(&guest->coming, costs));
	}
	return ss_min(share, SS_WHOLE_CORE - 1);
}

static uint64_t first_deadline(const struct ss_core *core)
{
	uint64_t first = SS_NEVER;

	for (uint32_t i = 0; i < core->line.count; i++) {
		const struct ss_sporadic *guest = &core->line.guests[i];

		first = ss_min(first, guest->terms.budget ? guest->terms.deadline : SS_NEVER);
		first = ss_min(first, guest->coming.budget ? guest->coming.deadline : SS_NEVER);
	}
	return first;
}

/* One that is changing from a task to a sporadic guest, or back, is both. */
static uint64_t guests_that_wake(const struct ss_core *core)
{
	uint64_t count = core->task_count;

	for (uint32_t i = 0; i < core->line.count; i++) {
		bool is_task = false;

		for (uint32_t j = 0; j < ss_job_count(core); j++)
			is_task |= ss_job_at(core, j)->who.id == core->line.guests[i].id &&
				   ss_job_at(core, j)->who.kind == SS_TASK;
		count += !is_task;
	}
	return count;
}

/*
 * While terms change, the harder of the two count.
 *
 * The length has no switch back in it. But a guest that has been served can wake again before the
 * last one is, and so can each task's.
 */
static void reckon_line(struct ss_core *core)
{
	struct ss_line *line = &core->line;
	const struct ss_costs *costs = &core->costs;
	uint64_t prices = 0;

	for (uint32_t i = 0; i < line->count; i++) {
		const struct ss_sporadic *guest = &line->guests[i];

		prices +=
			ss_max(ss_price_of(core, &guest->terms), ss_price_of(core, &guest->coming));
	}
	line->share = (uint32_t)line_share(core, (uint64_t)costs->wake_ticks + costs->switch_ticks);
	line->overhead_alone = (uint32_t)(line_share(core, costs->wake_ticks) +
					  ss_share_of(costs->host_ppm, SS_PPM));
	line->burst = SS_BUCKET_EVENTS * prices + ss_most_paid(core);
	line->paid = ss_min(line->paid, ss_most_paid(core));
	line->length = prices + guests_that_wake(core) * costs->wake_ticks -
		       ss_min(prices, (uint64_t)line->count * costs->switch_ticks);
	line->length += ss_divide_up(line->length * costs->host_ppm, SS_PPM);
	line->leeway = (first_deadline(core) - ss_min(first_deadline(core), line->length)) / 2;
}

/* The caller has taken a margin off each deadline, which covers its own guest's costs. */
bool ss_line_fits(const struct ss_core *core)
{
	const struct ss_line *line = &core->line;
	uint64_t in_margin = SS_NEVER;

	if (!line->count)
		return true;
	for (uint32_t i = 0; i < line->count; i++)
		in_margin = ss_min(in_margin, ss_max(line->guests[i].terms.surplus,
						     line->guests[i].coming.surplus));
	in_margin += 2ULL * core->costs.wake_ticks;
	return line->length <= first_deadline(core) + in_margin &&
	       line->overhead_alone < SS_WHOLE_CORE - 1;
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
	uint64_t overhead = ss_share_of(core->costs.host_ppm, SS_PPM);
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
			 ss_min(core->costs.wake_ticks,
				ss_collectable_ahead(core, task, task->wcet));
		if (ss_opens(task) || task->period % shortest)
			ticks += cost;
		overhead += ss_share_of(ticks, task->period);
	}
	if (shortest != SS_NEVER)
		overhead += ss_share_of(cost, shortest);
	if (table)
		overhead += ss_share_of(cost * table->count, ss_ticks(core, table->cycle));
	core->shortest_period = shortest;
	reckon_line(core);
	core->overhead = (uint32_t)ss_min(overhead + core->line.share, SS_WHOLE_CORE - 1);
}

/*
 * In a task's period there has to be room for the tasks that are as quick, and for one interrupt of
 * each that is slower: those pay from budgets that are due later. The slowest leave all of the
 * pile-up to the quicker ones.
 */
static bool fits_in_period(const struct ss_core *core, uint64_t period)
{
	uint64_t share = core->overhead + ss_share_of(core->line.burst, period);
	bool leaves_pile_up = period > core->shortest_period;

	for (uint32_t i = 0; i < ss_job_count(core); i++) {
		const struct ss_job *task = ss_job_at(core, i);

		if (!ss_is_lasting_task(task))
			continue;
		leaves_pile_up &= task->period <= period;
		share += task->period <= period ? ss_share_of(task->wcet, task->period)
						: ss_share_of(core->costs.wake_ticks, period);
	}
	return share + (leaves_pile_up ? ss_share_of(ss_pile_up(core), period) : 0) <=
	       SS_WHOLE_CORE;
}

bool ss_costs_fit(const struct ss_core *core)
{
	if (!core->overhead)
		return true;
	if (!ss_line_fits(core))
		return false;
	/* A task that has the whole core is never switched. */
	if (core->task_count == 1 && core->reserved == core->cycle)
		return true;
	for (uint32_t i = 0; i < ss_job_count(core); i++) {
		const struct ss_job *task = ss_job_at(core, i);

		if (ss_is_lasting_task(task) && !fits_in_period(core, task->period))
			return false;
	}
	return !core->task_count ||
	       ss_share_of(core->reserved, core->cycle) + core->overhead <= SS_WHOLE_CORE;
}
