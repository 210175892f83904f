// SPDX-License-Identifier: GPL-2.0-or-later
#include "raising.h"

#include "waiving.h"

/* Being slow is not worth a timer for less than this fraction of a raise. */
#define LEAST_PART 4

/* What the jobs that are not ready add to ss_first_deadline_with_work(). */
struct waiting_jobs {
	uint64_t first_due;
	/* 0 if one keeps to a part of its period, where nothing may be free. */
	uint64_t shortest_period;
	bool all_are_halted_tasks;
};

static struct waiting_jobs survey_waiting(const struct ss_core *core)
{
	struct waiting_jobs found = { SS_NEVER, core->cycle, true };

	for (uint32_t i = 0; i < core->waiting.count; i++) {
		const struct ss_job *job = &core->jobs[ss_place_of(&core->waiting.items[i])];

		if (job->demand)
			found.first_due = ss_min(found.first_due, job->deadline);
		if (job->who.kind == SS_TASK && job->guest == SS_HALTED)
			found.shortest_period =
				ss_is_narrow(job) ? 0 : ss_min(found.shortest_period, job->period);
		else
			found.all_are_halted_tasks = false;
	}
	return found;
}

/* What the tasks and the breathers leave of a cycle. */
static uint64_t free_ticks(const struct ss_core *core)
{
	const struct ss_windows windows = core->breathers.plan.after;
	const uint64_t breathers =
		windows.count ? ss_divide_up((uint64_t)core->cycle * core->breathers.terms.budget,
					     windows.span / windows.count)
			      : 0;

	return ss_positive_part((int64_t)(core->cycle - core->reserved) - (int64_t)breathers);
}

/*
 * Laxity falls by at most one a tick. Where all guests are halted it has a floor, so they need no
 * timer: they can waive the time that passes, and their later jobs leave the free share
 * of the shortest period at least.
 */
uint64_t ss_may_be_slow_for(struct ss_core *core)
{
	const uint64_t raise = core->energy.raise_ticks;
	struct waiting_jobs waiting;
	uint64_t first_due;
	uint64_t spare;

	if (!raise)
		return SS_NEVER;
	if (core->line.count && core->line.leeway < raise)
		return 0;
	ss_waive_kept(core);
	waiting = survey_waiting(core);
	first_due = ss_min(waiting.first_due, ss_first_deadline_with_work(core));
	if (first_due == SS_NEVER)
		return SS_NEVER;
	spare = ss_spare_until(core, first_due);
	if (spare <= raise + raise / LEAST_PART)
		return 0;
	if (core->ready.count || core->in_force.table || core->line.count ||
	    !waiting.all_are_halted_tasks)
		return spare - raise;
	return waiting.shortest_period * free_ticks(core) >= raise * core->cycle ? SS_NEVER : 0;
}

uint64_t ss_ticks_while_raising(struct ss_core *core, const struct ss_job *job, uint32_t speed,
				uint64_t ticks)
{
	const uint32_t sure = ss_sure_speed(core, speed);
	uint64_t owed;

	if (sure >= speed)
		return ticks;
	if (speed == core->full_speed)
		return ss_divide_up(ss_min(job->remaining, ticks * speed), sure);
	owed = ss_min(job->remaining, (uint64_t)job->demand * core->full_speed);
	return ss_max(ticks, ss_min(ss_divide_up(owed, sure), ss_may_be_slow_for(core)));
}

void ss_plan_raise(struct ss_core *core)
{
	struct ss_decision *decision = &core->decision;
	struct ss_raise *raise = &core->raise;

	if (core->now >= raise->arrives)
		raise->sure = raise->asked;
	if (decision->asks > raise->asked)
		raise->arrives = core->now + core->energy.raise_ticks;
	/* A test that is under way has not counted on being slower. */
	core->generation += decision->asks < raise->asked;
	raise->asked = decision->asks;
	raise->sure = (uint32_t)ss_min(raise->sure, decision->asks);
	decision->speed = raise->sure;
	if (decision->action == SS_RUN && raise->sure < raise->asked)
		decision->until = ss_min(decision->until, raise->arrives);
}

void ss_assume_slow_until(struct ss_core *copy, uint64_t time)
{
	const struct ss_raise *raise = &copy->raise;

	if (ss_raise_guard(copy) && raise->asked < copy->full_speed)
		copy->raise = (struct ss_raise){ raise->sure, copy->full_speed, time };
}
