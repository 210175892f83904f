// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A job (now, D, C) fits if and only if laxity(d) >= C for every d >= D, where
 *
 *	laxity(d) = (d - now) - the demand that is due by d.
 *
 * The least such laxity is the sum of the positive spare capacities up to D, with D's interval
 * split there. Only windows that start now can hold the new job, and all others were feasible
 * before, so the test is exact. For a later release, run a copy under EDF up to it and ask there:
 * EDF is optimal, and does nothing different for a job that is not yet released.
 *
 * Once the core is steady, each hyperperiod adds the same gain to the laxity. That bounds the scan.
 */
#include "acceptance.h"

#include "demand.h"
#include "jobs.h"

static uint64_t gain_per_hyperperiod(const struct ss_demand *scan)
{
	const struct ss_core *core = scan->core;

	return (uint64_t)(core->cycle - core->reserved_slots) * scan->hyperperiod / core->cycle;
}

/* The work in hand and a cycle of the table, or SS_NEVER while the reserved share may change. */
static uint64_t backlog_of(const struct ss_core *core)
{
	const struct ss_table *table = ss_settled_table(core);
	uint64_t slots = table ? table->demand : 0;

	if (core->settles_at > core->now || core->swap_at != SS_NEVER)
		return SS_NEVER;
	for (uint32_t i = 0; i < ss_job_count(core); i++)
		slots += ss_demand_of(core, ss_job_at(core, i));
	return slots;
}

/*
 * A slot from which the laxity is never below this, or SS_NEVER. It often ends a scan long before
 * the hyperperiod does: laxity(d) >= (d - now) x (1 - reserved share) - backlog.
 */
static uint64_t always_has_from(const struct ss_core *core, uint64_t backlog, uint64_t laxity)
{
	const uint64_t unreserved = core->cycle - core->reserved_slots;

	if (!unreserved || backlog == SS_NEVER)
		return SS_NEVER;
	return core->now + ss_divide_up((backlog + laxity) * core->cycle, unreserved);
}

uint64_t ss_most_wcet(struct ss_core *core, uint64_t deadline)
{
	const uint64_t backlog = backlog_of(core);
	struct ss_demand scan;
	struct ss_due due;
	uint64_t repeats = 0;
	uint64_t busy_until = core->now;
	uint64_t end;
	int64_t least;

	ss_demand_begin(&scan, core);
	if (deadline > scan.steady_from)
		repeats = (deadline - scan.steady_from) / scan.hyperperiod;
	deadline -= repeats * scan.hyperperiod;
	end = ss_max(scan.steady_from, ss_round_up(deadline, scan.hyperperiod));

	while (ss_demand_next(&scan, deadline, &due))
		busy_until += due.slots;
	least = (int64_t)deadline - (int64_t)busy_until;
	end = ss_min(end, always_has_from(core, backlog, least > 0 ? (uint64_t)least : 0));
	while (ss_demand_next(&scan, end, &due)) {
		busy_until += due.slots;
		least = ss_min_signed(least, (int64_t)due.deadline - (int64_t)busy_until);
	}
	least += (int64_t)(repeats * gain_per_hyperperiod(&scan));
	return least > 0 ? (uint64_t)least : 0;
}

/* Adds the demand due by "end" to *finish, and moves the answer past each deadline it overruns. */
static uint64_t push_past_overruns(struct ss_demand *scan, uint64_t end, uint64_t *finish)
{
	uint64_t answer = *finish;
	struct ss_due due;

	while (ss_demand_next(scan, end, &due)) {
		*finish += due.slots;
		if (*finish > due.deadline)
			answer = *finish;
	}
	return answer;
}

uint64_t ss_earliest_deadline(struct ss_core *core, uint64_t wcet)
{
	const uint64_t fits_from = always_has_from(core, backlog_of(core), wcet);
	uint64_t finish = core->now + wcet;
	struct ss_demand scan;
	uint64_t repeats;
	uint64_t answer;
	uint64_t gain;

	ss_demand_begin(&scan, core);
	answer = push_past_overruns(&scan, ss_min(scan.steady_from, fits_from), &finish);
	if (finish <= scan.steady_from)
		return answer;
	gain = gain_per_hyperperiod(&scan);
	if (!gain)
		return SS_NEVER;
	repeats = (finish - scan.steady_from - 1) / gain;
	finish -= repeats * gain;
	return push_past_overruns(&scan, scan.steady_from + scan.hyperperiod, &finish) +
	       repeats * scan.hyperperiod;
}
