// SPDX-License-Identifier: GPL-2.0-or-later
#include "wakeups.h"

#include "edf/raising.h"
#include "edf/waiving.h"

/* A guest that has been busy for this many periods is taken to be one that never halts. */
#define LIVELY_PERIODS 8

void ss_note_lively(struct ss_core *core, uint64_t period)
{
	core->use.lively_until =
		ss_max(core->use.lively_until, core->now + LIVELY_PERIODS * period);
}

static void halt(struct ss_core *core, uint32_t place)
{
	struct ss_job *job = &core->jobs[place];
	bool is_spent;

	ss_set_guest(core, job, SS_HALTED);
	job->since = core->now;
	if (core->running == place)
		core->running = SS_NO_PLACE;
	if (!job->released || !job->demand)
		return;
	/*
	 * Off the grid, there is no point in booking whole slots. Nor in keeping a rest that the
	 * switch to it would use up.
	 */
	is_spent = job->period &&
		   job->remaining < (uint64_t)core->costs.switch_ticks * core->full_speed;
	ss_set_remaining(core, job, is_spent ? 0 : job->remaining, 1);
	ss_requeue(core, place);
}

/*
 * Unless the books show that all fits, it is owed only what is sure to. A decision gives it back as
 * much as it can.
 */
static void wake(struct ss_core *core, uint32_t place)
{
	struct ss_job *job = &core->jobs[place];

	if (job->released) {
		if (ss_may_spend(core) && ss_bookable(core, job->deadline) >= 0)
			core->generation++;
		else
			ss_waive(core, job, SS_NEVER);
		job->rested = (uint32_t)ss_rested(core, job);
	}
	ss_set_guest(core, job, SS_WAKING);
	job->answered = false;
	job->woke_as = core->wakeups++;
	ss_note_lively(core, job->period);
	job->since = core->now;
	if (job->released && job->demand)
		ss_requeue(core, place);
}

static bool set_halted(struct ss_core *core, uint32_t owner, bool halted)
{
	bool found = core->line.count && ss_line_follow(core, owner, halted);

	for (uint32_t place = 0; place < core->places_used; place++) {
		const struct ss_job *job = &core->jobs[place];

		if (job->who.owner != owner || job->who.kind == SS_TABLE || !job->wcet)
			continue;
		found = true;
		if ((job->guest == SS_HALTED) == halted)
			continue;
		if (halted)
			halt(core, place);
		else
			wake(core, place);
		ss_cut(core, core->now);
	}
	return found;
}

bool ss_halt(struct ss_core *core, uint32_t owner)
{
	return set_halted(core, owner, true);
}

bool ss_wake(struct ss_core *core, uint32_t owner)
{
	return set_halted(core, owner, false);
}

void ss_settle(struct ss_core *core)
{
	ss_waive_overruns(core);
	core->waivers = 0;
}

static void make_greedy(struct ss_core *core, uint32_t place)
{
	struct ss_job *job = &core->jobs[place];

	if (job->guest == SS_HALTED && job->released)
		ss_waive(core, job,
			 job->who.kind == SS_TASK
				 ? SS_NEVER
				 : ss_positive_part(
					   (int64_t)(core->now + job->demand - job->deadline)));
	ss_set_guest(core, job, SS_GREEDY);
	if (!job->released)
		return;
	job->remaining = ss_min(job->remaining, (uint64_t)job->demand * core->full_speed);
	job->waived = 0;
	ss_unqueue(core, ss_index_of_place(core, place));
	if (job->demand) {
		ss_queue(core, place);
		return;
	}
	/* It may be running on what it has waived. That time then goes to nobody. */
	if (core->running == place)
		core->running = SS_NO_PLACE;
	ss_finish_job(core, place);
}

/*
 * While it spends no slack, the real core is never behind this copy at any deadline: a guest that
 * halts can waive all that the copy gives it meanwhile, and the others get that time. A decision
 * that does spend slack is played as it stands, since a wake-up can only end it sooner.
 */
void ss_assume_greedy(struct ss_core *copy)
{
	for (uint32_t place = 0; place < copy->places_used; place++) {
		copy->jobs[place].fine = 0;
		copy->jobs[place].debt = 0;
		copy->jobs[place].owed = 0;
	}
	copy->owed = 0;
	for (uint32_t i = 0; i < copy->line.count; i++)
		copy->line.guests[i].halted = copy->line.guests[i].blocked = false;
	if (ss_all_greedy(copy))
		return;
	for (uint32_t place = 0; place < copy->places_used; place++) {
		if (copy->jobs[place].guest != SS_GREEDY)
			make_greedy(copy, place);
	}
	if (!copy->decision.delays) {
		copy->running = SS_NO_PLACE;
		copy->decision.action = SS_IDLE;
		ss_cut(copy, copy->now);
	}
}
