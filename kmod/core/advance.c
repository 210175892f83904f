// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The passing of time: charging the job that ran, dropping jobs at their deadlines and releasing
 * new ones. All of it follows from the slot number, so a caller that comes late is caught up, in
 * a time that does not depend on how late it is.
 */
#include "jobs.h"
#include "spare_index.h"

/* How many releases ahead a table is fetched. The CPU itself does not fetch across a page. */
#define FETCH_AHEAD 16

static SS_OUT_OF_LINE void report(struct ss_core *core, const struct ss_identity *who, uint64_t at,
				  uint64_t missed, uint64_t lost_slots)
{
	const struct ss_outcome outcome = { *who, at, missed, lost_slots };

	core->missed += missed;
	if (core->report)
		core->report(core->report_context, &outcome);
}

/* The running job is the first in the ready queue: its decision ends before a job overtakes it. */
static void charge(struct ss_core *core, uint64_t until, uint32_t speed)
{
	struct ss_job *job = &core->jobs[core->running];
	const uint64_t work = (until - core->now) * ss_min(speed, core->full_speed);

	if (speed < core->decision.speed)
		core->generation++;
	if (work < job->remaining) {
		ss_set_remaining(core, job, job->remaining - work);
		return;
	}
	if (job->who.kind == SS_APERIODIC)
		report(core, &job->who, until, 0, 0);
	ss_heap_remove(&core->ready, 0);
	ss_finish_job(core, core->running);
	core->running = SS_NO_PLACE;
	core->decision.until = until;
}

static SS_OUT_OF_LINE void drop_first(struct ss_core *core)
{
	const uint32_t place = ss_unqueue(core, 0);
	struct ss_job *job = &core->jobs[place];

	report(core, &job->who, job->deadline, 1, ss_demand_of(core, job));
	/* Its deadline is past, so the spare index has nothing to learn. */
	job->remaining = 0;
	ss_finish_job(core, place);
}

static void release_task(struct ss_core *core, uint32_t place, uint64_t release)
{
	struct ss_job *job = &core->jobs[place];
	const uint64_t reached = ss_min(core->now, job->end);

	if (release + job->period <= reached) {
		const uint64_t skipped = (reached - release) / job->period;

		release += skipped * job->period;
		report(core, &job->who, release, skipped, skipped * job->wcet);
	}
	if (release >= job->end) {
		ss_free_job(core, place);
		return;
	}
	job->release = release;
	job->deadline = release + job->period;
	job->remaining = (uint64_t)job->wcet * core->full_speed;
	job->released = true;
	ss_queue_ready(core, place);
}

static void wake_first(struct ss_core *core)
{
	const struct ss_heap_item item = core->waiting.items[0];
	const uint32_t place = ss_place_of(&item);
	struct ss_job *job = &core->jobs[place];

	ss_heap_remove(&core->waiting, 0);
	if (job->who.kind == SS_TASK) {
		release_task(core, place, item.time);
	} else if (job->released) {
		ss_free_job(core, place);
	} else if (job->deadline <= core->now) {
		report(core, &job->who, job->deadline, 1, job->wcet);
		ss_free_job(core, place);
	} else {
		job->released = true;
		ss_queue_ready(core, place);
	}
}

static SS_OUT_OF_LINE void report_lost_entry(struct ss_core *core, uint32_t position, uint64_t at,
					     uint64_t times)
{
	const struct ss_table_entry *entry = &core->in_force.table->entries[position];
	const struct ss_identity who = { position, entry->owner, SS_TABLE };

	report(core, &who, at, times, times * entry->wcet);
}

static void skip_lost_cycles(struct ss_core *core)
{
	struct ss_table_cursor *cursor = &core->in_force;
	const struct ss_table *table = cursor->table;
	const uint64_t reached = ss_min(core->now, core->swap_at);
	uint64_t skipped;

	if (cursor->base + 2ULL * table->cycle > reached)
		return;
	skipped = (reached - cursor->base) / table->cycle - 1;
	cursor->base += skipped * table->cycle;
	for (uint32_t i = 0; i < table->count; i++)
		report_lost_entry(core, i, cursor->base, skipped);
}

static void release_next_entry(struct ss_core *core)
{
	const struct ss_table_cursor *cursor = &core->in_force;
	const struct ss_table *table = cursor->table;
	const uint32_t position = table->by_release[cursor->next];
	const struct ss_table_entry *entry = &table->entries[position];
	const uint64_t deadline = cursor->base + entry->deadline;
	uint32_t place;

	if (cursor->next + 4 * FETCH_AHEAD < table->count) {
		__builtin_prefetch(&table->by_release[cursor->next + 4 * FETCH_AHEAD]);
		__builtin_prefetch(&table->entries[table->by_release[cursor->next + FETCH_AHEAD]]);
	}
	if (deadline <= core->now) {
		report_lost_entry(core, position, deadline, 1);
		return;
	}
	place = ss_take_place(core);
	core->jobs[place] = (struct ss_job){
		.who = { position, entry->owner, SS_TABLE },
		.release = cursor->base + entry->release,
		.deadline = deadline,
		.remaining = (uint64_t)entry->wcet * core->full_speed,
		.wcet = entry->wcet,
		.order = position,
		.released = true,
	};
	ss_queue_ready(core, place);
}

static SS_OUT_OF_LINE void release_table_jobs(struct ss_core *core)
{
	struct ss_table_cursor *cursor = &core->in_force;

	skip_lost_cycles(core);
	for (; ss_cursor_release(cursor, core->swap_at) <= core->now; ss_cursor_step(cursor))
		release_next_entry(core);
}

static SS_OUT_OF_LINE void swap_tables(struct ss_core *core)
{
	core->in_force = core->coming;
	core->coming = (struct ss_table_cursor){ 0 };
	core->swap_at = SS_NEVER;
	if (core->in_force.table)
		release_table_jobs(core);
}

void ss_release_due(struct ss_core *core)
{
	while (ss_heap_is_due(&core->ready, core->now))
		drop_first(core);
	while (ss_heap_is_due(&core->waiting, core->now))
		wake_first(core);
	if (core->in_force.table)
		release_table_jobs(core);
	if (core->swap_at <= core->now)
		swap_tables(core);
	if (core->spare)
		ss_spare_follow(core);
}

void ss_advance(struct ss_core *core, uint64_t now, uint32_t speed)
{
	const uint64_t planned = ss_max(core->now, ss_min(now, core->decision.until));

	if (now <= core->now)
		return;
	if (planned > core->now && core->running != SS_NO_PLACE)
		charge(core, planned, speed);
	if (now > planned) {
		core->late_slots += now - planned;
		core->generation++;
	}
	core->now = now;
	ss_release_due(core);
}
