// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Wake-ups are served from spare capacity, as slot shifting serves arrivals. Running job W takes
 * time from the deadlines before its own and from no other. With E the first ready job, it may
 * therefore run for
 *
 *	the least laxity(d) with deadline(E) <= d < deadline(W),
 *
 * in which halted guests' budgets count as owed. Before E's deadline only halted jobs are due, and
 * those can waive what they lose. Most wake-ups are short. So guests that have yet to run go first,
 * in the order in which they woke, which is how Linux queues them too; and each lets one that has
 * only just woken go on for a moment. Of the others, the one that woke last goes first. One that
 * uses up its budget is greedy until it halts again.
 */
#include "serving.h"

#include "raising.h"
#include "waiving.h"

/* Each bounds the time under the lock. */
#define TRIES_AT_ONCE 4
#define TAKINGS_AT_ONCE 4
/* That moment, in multiples of the cost of an interruption. */
#define GRACE_SWITCHES 6

/* Books as much of a waking job's budget as fits, at the expense of guests that are halted. */
static void take_back(struct ss_core *core, struct ss_job *job)
{
	const uint32_t waived = job->waived;

	ss_unwaive(core, job);
	ss_waive_overruns(core);
	ss_waive(core, job, ss_min(waived, ss_positive_part(-ss_bookable(core, job->deadline))));
}

static void welcome(struct ss_core *core, uint32_t place)
{
	struct ss_job *job = &core->jobs[place];
	const bool was_ready = job->demand;

	ss_set_guest(core, job, SS_WOKEN);
	if (!job->released)
		return;
	if (job->waived)
		take_back(core, job);
	core->generation++;
	if (was_ready != !!job->demand)
		ss_requeue(core, place);
}

static bool goes_before(const struct ss_job *job, const struct ss_job *other)
{
	if (job->answered != other->answered)
		return other->answered;
	if (job->since == other->since && job->deadline != other->deadline)
		return job->deadline < other->deadline;
	return job->answered == ((int32_t)(job->woke_as - other->woke_as) > 0);
}

/* Of the woken jobs that are due before a time and have budget of this sort. */
static struct ss_job *next_woken(const struct ss_core *core, uint64_t due_before, bool owed)
{
	uint32_t left = core->guests[SS_WAKING] + core->guests[SS_WOKEN];
	struct ss_job *next = NULL;

	for (struct ss_job *job = core->jobs; left; job++) {
		if (job->guest < SS_WAKING)
			continue;
		left--;
		if (job->released && job->deadline < due_before &&
		    (owed ? job->demand : job->waived) && (!next || goes_before(job, next)))
			next = job;
	}
	return next;
}

/*
 * Without the job's own demand, the laxity from its deadline on is at least that demand. So the
 * least laxity from a time on, which the index can tell, is the least up to its deadline.
 */
static uint64_t time_ahead_of(struct ss_core *core, struct ss_job *job, uint64_t first_due)
{
	const uint64_t demand = job->demand;
	uint64_t spare;

	if (ss_spare_until(core, first_due) >= demand)
		return demand;
	ss_waive_overruns(core);
	ss_book(core, job, 0);
	spare = ss_spare_until(core, first_due);
	ss_book(core, job, demand);
	if (spare >= demand)
		return demand;
	/* A turn that is over before the guest is in would only cost two switches. */
	return spare > core->clock.switch_ticks ? spare : 0;
}

static void welcome_all(struct ss_core *core)
{
	uint32_t takings = TAKINGS_AT_ONCE;

	for (uint32_t place = 0; place < core->places_used && core->guests[SS_WAKING] && takings;
	     place++) {
		if (core->jobs[place].guest == SS_WAKING) {
			takings -= core->jobs[place].waived > 0;
			welcome(core, place);
		}
	}
}

/* A small budget that is cut into pieces goes on switches, and its guest waits for another period.
 */
static bool is_on_its_way_in(const struct ss_core *core, const struct ss_job *job)
{
	return job->guest == SS_GREEDY && job->has_run && !job->got_in &&
	       job->demand <= (uint64_t)GRACE_SWITCHES * core->costs.switch_ticks;
}

/* The turn that a woken job with budget can have now. Its job is NULL if it has to wait. */
static struct ss_turn turn_for(struct ss_core *core, struct ss_job *job)
{
	const uint64_t first_due = ss_heap_first_time(&core->ready);
	uint64_t ticks = 0;

	if (!core->ready.count || (job->demand && job->deadline == first_due))
		return (struct ss_turn){ job, job->demand, SS_NEVER, false };
	if (job->demand && ss_may_spend(core) && !ss_raise_needs_slack(core, first_due) &&
	    !is_on_its_way_in(core, ss_job_at(core, 0)))
		ticks = time_ahead_of(core, job, first_due);
	return (struct ss_turn){ ticks ? job : NULL, ticks, SS_NEVER, true };
}

static struct ss_turn turn_in_grace(struct ss_core *core)
{
	struct ss_turn turn = { 0 };
	struct ss_job *job;
	uint64_t grace_ends;

	if (core->running == SS_NO_PLACE || !core->guests[SS_WAKING])
		return turn;
	job = &core->jobs[core->running];
	grace_ends = job->since + (uint64_t)GRACE_SWITCHES * core->clock.switch_ticks;
	if (job->guest == SS_WOKEN && core->now < grace_ends)
		turn = turn_for(core, job);
	turn.ends_by = grace_ends;
	return turn;
}

struct ss_turn ss_serve_woken(struct ss_core *core)
{
	struct ss_turn turn = turn_in_grace(core);
	uint64_t due_before = SS_NEVER;

	if (!turn.job && ss_may_spend(core))
		welcome_all(core);
	for (uint32_t tries = 0; !turn.job && tries < TRIES_AT_ONCE; tries++) {
		struct ss_job *job = next_woken(core, due_before, core->ready.count);

		if (!job)
			break;
		turn = turn_for(core, job);
		due_before = job->deadline;
	}
	return turn;
}
