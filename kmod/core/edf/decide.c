// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Earliest deadline first among the guests that have not halted, unless one that has woken may go
 * ahead. A decision lasts until its job finishes or a job with an earlier deadline is released;
 * other releases, and all those of halted guests, need no timer and are caught up afterwards. The
 * line of sporadic guests comes before all that.
 */
#include "decide.h"

#include "../spare/spare.h"
#include "../sporadic/line.h"
#include "../state/costs.h"
#include "breathing.h"
#include "credit.h"
#include "raising.h"
#include "saving.h"

/* When a waiting item ends a decision for a job with this deadline. Never before its own time. */
static uint64_t interrupts_at(const struct ss_core *core, const struct ss_heap_item *item,
			      uint64_t deadline)
{
	const struct ss_job *job = &core->jobs[ss_place_of(item)];
	uint64_t release = job->release;

	if (job->who.kind == SS_TASK) {
		release = ss_next_release(job);
		if (job->guest == SS_HALTED || release >= job->end)
			return SS_NEVER;
	} else if (job->released || job->guest == SS_HALTED) {
		/* The end of an aperiodic job is reported in time. */
		return job->who.kind == SS_APERIODIC ? job->deadline : SS_NEVER;
	}
	return release + ss_window(job) < deadline || job->guest != SS_GREEDY ? release : SS_NEVER;
}

/* Walks the heap depth first, leaving out every subtree that starts at the bound or later. */
static inline uint64_t first_waiting_release(const struct ss_core *core, uint64_t deadline,
					     uint64_t bound)
{
	const struct ss_heap_item *items = core->waiting.items;
	uint32_t i = 0;

	for (;;) {
		while (i < core->waiting.count && items[i].time < bound) {
			bound = ss_min(bound, interrupts_at(core, &items[i], deadline));
			i = 2 * i + 1;
		}
		while (i && i % 2 == 0)
			i = (i - 1) / 2;
		if (!i)
			return bound;
		i++;
	}
}

/* The windows that it passes over are all open at the deadline, so limits.windows bounds it. */
static uint64_t first_table_release(const struct ss_core *core, uint64_t deadline, uint64_t bound)
{
	struct ss_table_cursor cursor = core->in_force;

	for (;; ss_cursor_step(core, &cursor)) {
		const uint64_t release = ss_cursor_release(core, &cursor);
		const struct ss_table *table = cursor.table;

		if (release >= bound)
			return bound;
		if (cursor.base +
			    ss_ticks(core,
				     table->entries[table->by_release[cursor.next]].deadline) <
		    deadline)
			return release;
	}
}

/* The first release of a job that is due before a deadline, or the bound if that is sooner. */
static inline uint64_t first_release(const struct ss_core *core, uint64_t deadline, uint64_t bound)
{
	bound = ss_min(bound, core->swap_at);
	if (core->in_force.table)
		bound = first_table_release(core, deadline, bound);
	return first_waiting_release(core, deadline, bound);
}

/* While terms change, a guest has a second task, which has woken with the first. */
static SS_OUT_OF_LINE void answer(struct ss_core *core, struct ss_job *job)
{
	uint32_t others = core->guests[SS_WAKING] + core->guests[SS_WOKEN] - 1;

	job->answered = true;
	for (struct ss_job *other = core->jobs; job->guest >= SS_WAKING && others; other++) {
		if (other == job || other->guest < SS_WAKING)
			continue;
		others--;
		other->answered |= other->who.owner == job->who.owner;
	}
}

static void decide_to_run(struct ss_core *core, const struct ss_turn *turn, bool may_save)
{
	struct ss_decision *decision = &core->decision;
	const struct ss_job *job = turn->job;
	struct ss_pace pace = { core->full_speed, turn->ticks };
	uint64_t yields_before = job->deadline;

	if (job->waived) {
		/* Alone, it goes on into what it has waived, and yields to anyone. */
		if (core->ready.count == !!job->demand) {
			pace.ticks = job->demand + job->waived;
			yields_before = SS_NEVER;
		}
	} else if (job->remaining < (uint64_t)job->demand * core->full_speed) {
		/* It was slowed before, and may need less than the whole slots that are booked. */
		pace.ticks =
			ss_min(pace.ticks, ss_ticks_for(core, job->remaining,
							ss_grain(core, core->now | pace.ticks)));
	}
	if (may_save)
		pace = ss_slow_down(core, turn, pace);
	if (core->energy.raise_ticks && !turn->ahead)
		pace.ticks = ss_ticks_while_raising(core, job, pace.speed, pace.ticks);
	core->running = (uint32_t)(job - core->jobs);
	if (!job->answered)
		answer(core, turn->job);
	decision->action = SS_RUN;
	decision->speed = pace.speed;
	decision->job = job->who;
	decision->deadline = job->deadline;
	/* A slowed job's rest may be rounded up only if the slack that it spent was whole slots. */
	decision->grain = (uint32_t)ss_grain(
		core, core->now | job->demand |
			      (pace.speed < core->full_speed ? ss_slack_grain(core) : 0));
	decision->delays = turn->ahead || pace.speed < core->full_speed;
	decision->until = first_release(core, yields_before,
					ss_min(core->now + ss_time_for(core, pace.ticks),
					       ss_min(job->deadline, turn->ends_by)));
}

static SS_OUT_OF_LINE void decide_to_idle(struct ss_core *core, bool may_save)
{
	struct ss_decision *decision = &core->decision;
	const uint64_t release = first_release(core, SS_NEVER, SS_NEVER);

	core->running = SS_NO_PLACE;
	*decision = (struct ss_decision){
		.until = release,
		.action = SS_IDLE,
		.speed = core->full_speed,
	};
	if (may_save) {
		ss_rest(core, decision);
		decision->delays = decision->until > release;
	} else if (core->spare && core->energy.policy != SS_BSS) {
		/* Look again as soon as saving may resume. */
		if (core->hold || (core->settles_at <= core->now && !ss_spare_known(core)))
			decision->until = ss_min(release, core->now + ss_ticks(core, 1));
		else if (core->settles_at > core->now)
			decision->until = ss_min(release, core->settles_at);
	}
}

static SS_OUT_OF_LINE bool decide_for_line(struct ss_core *core, bool may_save)
{
	uint64_t work;
	const struct ss_sporadic *head = ss_line_head(core, &work);
	uint32_t speed;

	if (!head)
		return false;
	speed = may_save ? ss_speed_for_line(core, work) : core->full_speed;
	core->running = SS_NO_PLACE;
	core->decision = (struct ss_decision){
		.until = core->now +
			 ss_divide_up(work * core->full_speed, ss_sure_speed(core, speed)),
		.action = SS_RUN,
		.speed = speed,
		.job = { head->id, head->owner, SS_SPORADIC },
		.deadline = head->open_count ? head->open[0].at + head->terms.deadline : SS_NEVER,
		.grain = 1,
		.delays = speed < core->full_speed,
	};
	return true;
}

static void conclude(struct ss_core *core)
{
	if (core->line.count)
		ss_cut(core, core->line.changes_at);
	/* Callers decide until they reach the present, with interrupts off. */
	core->decision.until = ss_max(core->decision.until, core->now + 1);
	core->waivers = 0;
	core->decision.asks = core->decision.speed;
	if (core->energy.raise_ticks)
		ss_plan_raise(core);
	core->generation += core->decision.delays;
}

static void decide_to_breathe(struct ss_core *core)
{
	const struct ss_breather *next = &core->breathers.next;

	core->running = SS_NO_PLACE;
	core->breathers.taken++;
	core->decision = (struct ss_decision){
		.until = first_release(
			core, next->deadline,
			ss_min(core->now + ss_time_for(core, next->demand), next->deadline)),
		.action = SS_IDLE,
		.speed = core->full_speed,
	};
	conclude(core);
	/* A copy has to play it as it stands. It is booked, so a test in progress stays valid. */
	core->decision.delays = true;
}

static SS_OUT_OF_LINE void decide_beside_breather(struct ss_core *core, struct ss_turn *turn,
						  bool may_save)
{
	const struct ss_leeway leeway = ss_leeway_of(core, turn);

	if (leeway.until <= core->now) {
		decide_to_breathe(core);
		return;
	}
	turn->ends_by = ss_min(turn->ends_by, leeway.until);
	decide_to_run(core, turn, may_save);
	core->decision.delays |= core->decision.until > leeway.by_right;
	conclude(core);
}

/* A debt that is repaid before the turn costs no timer, so off the grid any is worth it. */
static struct ss_turn first_due(struct ss_core *core)
{
	struct ss_job *job = ss_job_at(core, 0);
	const bool off_grid = ss_grain(core, core->now | job->demand) == 1;

	if (off_grid && job->has_run && job - core->jobs != core->running)
		ss_foresee_switch(core, job);
	if (job->owed || (off_grid && ss_net_debt(job)))
		ss_repay(core, job, core->now);
	return (struct ss_turn){ job, job->demand, SS_NEVER, false };
}

const struct ss_decision *ss_decide(struct ss_core *core, bool best_effort_waiting)
{
	struct ss_turn turn = { 0 };
	bool may_save;

	if (core->decision.until > core->now)
		return &core->decision;
	if (ss_breather_is_overdue(core)) {
		decide_to_breathe(core);
		return &core->decision;
	}
	may_save = core->energy.policy != SS_BSS && !best_effort_waiting && ss_may_spend(core);
	if (core->line.count && decide_for_line(core, may_save)) {
		conclude(core);
		return &core->decision;
	}
	if (core->guests[SS_WAKING] || core->guests[SS_WOKEN])
		turn = ss_serve_woken(core);
	if (!turn.job && core->ready.count)
		turn = first_due(core);
	if (turn.job && turn.job->fine && !turn.job->got_in) {
		ss_collect_ahead(core, turn.job);
		turn.ticks = ss_min(turn.ticks, turn.job->demand);
	}
	if (turn.job && !ss_precedes_breather(core, &turn)) {
		decide_beside_breather(core, &turn, may_save);
		return &core->decision;
	}
	if (turn.job)
		decide_to_run(core, &turn, may_save);
	else
		decide_to_idle(core, may_save);
	conclude(core);
	return &core->decision;
}

void ss_make_way(struct ss_core *core)
{
	const uint64_t slot = ss_ticks(core, 1);

	if (core->decision.until > core->now || !core->ready.count || !ss_may_spend(core) ||
	    core->guests[SS_WAKING] || core->guests[SS_WOKEN] || core->line.count ||
	    ss_bookable(core, ss_first_deadline_with_work(core)) < (int64_t)slot)
		return;
	core->running = SS_NO_PLACE;
	core->decision = (struct ss_decision){
		.until = core->now + slot,
		.action = SS_IDLE,
		.speed = core->energy.raise_ticks ? core->full_speed : core->decision.asks,
		.delays = true,
	};
	conclude(core);
}
