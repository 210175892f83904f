// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Spare capacity at run time.
 *
 * Slot shifting keeps a number per interval, sc(I) = |I| - demand(I) + min(sc(next), 0), and when
 * a job runs it walks back through the intervals that the job's own has borrowed from. That walk
 * can be as long as the table. This file holds the same information in a form whose update is
 * logarithmic in the longest window, however long the table. Let
 *
 *	laxity(d) = (d - now) - the demand that is due by d
 *	spare(d)  = the least laxity at d or later.
 *
 * Then spare(d) is the sum of the positive spare capacities up to d, which is all that is ever
 * asked of them. Counted from the cycle's start, the laxity that the tasks and the table leave is
 * fixed by the plan, and tree.h adds the work done. The passing of time changes nothing:
 * the laxity at "now" is subtracted. Aperiodic jobs, which may be due many cycles ahead, stay out
 * of the tree and are subtracted too. So is what state/costs.h sets aside.
 */
#include "spare.h"

#include "../sporadic/line.h"
#include "../state/jobs.h"
#include "index.h"

/* Bounds the time under the lock when an index is installed on a crowded core. */
#define CREDITS_AT_ONCE 48

static inline void credit(struct ss_spare *spare, const struct ss_job *job, int64_t ticks)
{
	ss_tree_credit(&spare->tree, (uint32_t)ss_step_at(spare, job->deadline), ticks);
}

void ss_spare_credit(struct ss_core *core, const struct ss_job *job, uint64_t demand)
{
	if (job->who.kind == SS_APERIODIC)
		core->spare->last_job_at = core->now;
	else if (job - core->jobs < core->spare->known_places)
		credit(core->spare, job, (int64_t)job->demand - (int64_t)demand);
}

/* Adds to what was paid of a breather, and tells the tree if it can take it by now. */
static void credit_breather(struct ss_spare *spare, uint64_t due, uint64_t ticks)
{
	const uint32_t step = (uint32_t)ss_step_at(spare, due);

	spare->breather_due = due;
	spare->breather_paid += (int64_t)ticks;
	if (ss_tree_blocks_ahead(&spare->tree, step) > 1)
		return;
	ss_tree_credit(&spare->tree, step, spare->breather_paid);
	spare->breather_paid = 0;
}

void ss_spare_credit_breather(struct ss_core *core, uint64_t ticks)
{
	credit_breather(core->spare, core->breathers.next.deadline, ticks);
}

/* If the next breather's window lies ahead, the present one is paid off and ends at its start. */
static void catch_up_on_breather(struct ss_spare *spare, const struct ss_core *core)
{
	const struct ss_breather *next = &core->breathers.next;
	const bool paid_off = next->release > core->now;
	const uint64_t deadline = paid_off ? next->release : next->deadline;
	const uint64_t budget = ss_ticks(core, core->breathers.terms.budget);

	if (deadline != SS_NEVER)
		credit_breather(spare, deadline, paid_off ? budget : budget - next->demand);
}

/* Tells a new index of the work that was done before, some jobs at a time. True once done. */
static bool catch_up(struct ss_spare *spare, const struct ss_core *core)
{
	for (uint32_t credits = 0; spare->known_places < core->places_used; spare->known_places++) {
		const struct ss_job *job = &core->jobs[spare->known_places];

		if (!job->released || job->who.kind == SS_APERIODIC || job->demand == job->wcet)
			continue;
		if (credits++ == CREDITS_AT_ONCE)
			return false;
		credit(spare, job, (int64_t)job->wcet - job->demand);
	}
	catch_up_on_breather(spare, core);
	spare->known_places = SS_MAX_JOBS;
	return true;
}

/* The least laxity from a step on, before any work is done and without aperiodic jobs. */
static inline int64_t least_planned(const struct ss_spare *spare, uint64_t from)
{
	const int64_t gain_per_cycle = spare->boundaries[spare->length].least_laxity;

	if (from <= spare->length)
		return spare->boundaries[from].least_laxity;
	return (int64_t)(from / spare->length) * gain_per_cycle +
	       spare->boundaries[from % spare->length].least_laxity;
}

static SS_OUT_OF_LINE void move_to_now(struct ss_spare *spare, const struct ss_core *core)
{
	struct ss_tree *tree = &spare->tree;
	uint32_t now;
	uint32_t block_end;

	if (core->now >=
	    (spare->following ? spare->cycle_start + spare->ticks : core->settles_at)) {
		spare->following = true;
		spare->cycle_start = ss_round_down(core->now, spare->ticks);
		ss_tree_restart(tree);
	}
	if (!spare->following)
		return;
	now = (uint32_t)ss_step_at(spare, core->now);
	ss_tree_move(tree, now);
	if (spare->breather_due <= core->now)
		spare->breather_paid = 0;
	if (spare->breather_paid)
		credit_breather(spare, spare->breather_due, 0);
	if (spare->known_places != SS_MAX_JOBS && !catch_up(spare, core))
		return;
	block_end = (tree->present_block + 1) << tree->height;
	spare->block_end =
		spare->cycle_start + ss_ticks_in(spare, ss_min(block_end, spare->length));
	spare->beyond = block_end + (1U << tree->height);
	spare->least_beyond = least_planned(spare, spare->beyond);
	spare->laxity_offset = ss_tree_laxity(tree, now, false) +
			       ss_planned_overhead(spare, ss_ticks_in(spare, now)) -
			       (int64_t)(spare->cycle_start + ss_ticks_in(spare, now));
	spare->lapses = core->lapses;
}

void ss_spare_follow(struct ss_core *core)
{
	if (core->now >= core->spare->block_end || core->lapses != core->spare->lapses)
		move_to_now(core->spare, core);
}

void ss_spare_install(struct ss_core *core, struct ss_spare *spare, uint64_t at)
{
	core->spare = spare;
	if (spare) {
		spare->following = false;
		spare->known_places = 0;
		spare->breather_paid = 0;
		spare->block_end = 0;
		ss_spare_follow(core);
	}
	ss_cut(core, at);
}

bool ss_spare_known(const struct ss_core *core)
{
	return core->spare && core->spare->known_places == SS_MAX_JOBS;
}

/* Adds what the tree has yet to hear of a breather to the least planned laxity from a step on. */
static inline int64_t with_breather(const struct ss_spare *spare, uint64_t from, int64_t least)
{
	const uint64_t due = ss_step_at(spare, spare->breather_due);

	if (!spare->breather_paid || from >= due)
		return least + spare->breather_paid;
	return ss_min_signed(spare->boundaries[from].least_before_breather,
			     spare->boundaries[due].least_laxity + spare->breather_paid);
}

/* As least_planned(), with the work done, from the first step that starts at a time or later. */
static int64_t least_live(const struct ss_spare *spare, uint64_t time)
{
	const struct ss_tree *tree = &spare->tree;
	const uint64_t from = ss_step_at(spare, time - 1) + 1;
	int64_t later;

	if (ss_tree_blocks_ahead(tree, from) > 1 || from > spare->length)
		return tree->credits + with_breather(spare, from, least_planned(spare, from));
	later = ss_min_signed(tree->credits +
				      with_breather(spare, spare->beyond, spare->least_beyond),
			      ss_tree_blocks_ahead(tree, from) ? SS_NO_LAXITY : tree->least[1]);
	return ss_min_signed(later, ss_tree_laxity(tree, (uint32_t)from, true));
}

int64_t ss_least_laxity(const struct ss_core *core, uint64_t from)
{
	const struct ss_spare *spare = core->spare;
	int64_t repeating;
	int64_t least;
	int64_t due = 0;

	least = repeating = least_live(spare, from);
	for (uint32_t i = 0; i < core->aperiodic_count; i++) {
		const struct ss_job *job = &core->jobs[core->aperiodic[i]];

		due += (int64_t)job->demand;
		/* Later deadlines find no less, so what an earlier one found often settles it. */
		if (repeating - due >= least)
			continue;
		if (job->deadline > from)
			repeating = least_live(spare, job->deadline);
		least = ss_min_signed(least, repeating - due);
		if (repeating - (int64_t)core->aperiodic_wcet >= least)
			break;
	}
	return least - ((int64_t)core->now + spare->laxity_offset) +
	       ss_planned_overhead(spare, core->now - spare->cycle_start) -
	       (int64_t)(ss_kept_back(core) + (core->line.count ? ss_line_burst(core) : 0));
}

uint64_t ss_spare_until(const struct ss_core *core, uint64_t time)
{
	return time <= core->now ? 0 : ss_positive_part(ss_least_laxity(core, time));
}

bool ss_had_job_within(const struct ss_core *core, uint64_t ticks)
{
	const uint64_t last = core->spare->last_job_at;

	return core->aperiodic_count || (last != SS_NEVER && core->now - last < ticks);
}
