// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Earliest deadline first. A decision lasts until its job finishes or a job with an earlier
 * deadline is released; other releases need no timer and are caught up afterwards.
 */
#include "jobs.h"
#include "policy.h"
#include "spare.h"

/* The deadline of the job that a waiting item releases, or SS_NEVER if it releases none. */
static uint64_t coming_deadline(const struct ss_core *core, const struct ss_heap_item *item)
{
	const struct ss_job *job = &core->jobs[ss_place_of(item)];

	if (job->who.kind == SS_TASK)
		return item->time < job->end ? item->time + job->period : SS_NEVER;
	return job->released ? SS_NEVER : job->deadline;
}

/* Walks the heap depth first, leaving out every subtree that starts at the bound or later. */
static inline uint64_t first_waiting_release(const struct ss_core *core, uint64_t deadline,
					     uint64_t bound)
{
	const struct ss_heap_item *items = core->waiting.items;
	uint32_t i = 0;

	for (;;) {
		while (i < core->waiting.count && items[i].time < bound) {
			if (coming_deadline(core, &items[i]) < deadline)
				bound = items[i].time;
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

	for (;; ss_cursor_step(&cursor)) {
		const uint64_t release = ss_cursor_release(&cursor, core->swap_at);
		const struct ss_table *table = cursor.table;

		if (release >= bound)
			return bound;
		if (cursor.base + table->entries[table->by_release[cursor.next]].deadline <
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

static void decide_to_run(struct ss_core *core, bool may_save)
{
	struct ss_decision *decision = &core->decision;
	const struct ss_job *job;
	struct ss_pace pace;

	core->running = ss_place_of(&core->ready.items[0]);
	job = &core->jobs[core->running];
	pace = may_save ? ss_policy_pace(core, job)
			: (struct ss_pace){ core->full_speed, ss_demand_of(core, job) };
	if (pace.speed < core->full_speed)
		core->generation++;
	decision->action = SS_RUN;
	decision->speed = pace.speed;
	decision->job = job->who;
	decision->deadline = job->deadline;
	decision->until =
		first_release(core, job->deadline, ss_min(core->now + pace.slots, job->deadline));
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
		ss_policy_rest(core, decision);
		if (decision->until > release)
			core->generation++;
	} else if (core->spare && core->energy.policy != SS_BSS) {
		/* Look again as soon as saving may resume. */
		if (core->hold || (core->settles_at <= core->now && !ss_spare_known(core)))
			decision->until = core->now + 1;
		else if (core->settles_at > core->now)
			decision->until = ss_min(release, core->settles_at);
	}
}

const struct ss_decision *ss_decide(struct ss_core *core, bool best_effort_waiting)
{
	bool may_save;

	if (core->decision.until > core->now)
		return &core->decision;
	may_save = core->energy.policy != SS_BSS && !best_effort_waiting && !core->hold &&
		   ss_spare_known(core);
	if (core->ready.count)
		decide_to_run(core, may_save);
	else
		decide_to_idle(core, may_save);
	return &core->decision;
}
