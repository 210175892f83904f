// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The passing of time: charging the job that ran, dropping jobs at their deadlines and releasing
 * new ones. All of it follows from the time, so a caller that comes late is caught up, in
 * a time that does not depend on how late it is.
 */
#include "advance.h"

#include "../sporadic/line.h"
#include "../state/costs.h"
#include "breathing.h"
#include "credit.h"
#include "raising.h"
#include "waiving.h"

/* How many releases ahead a table is fetched. The CPU itself does not fetch across a page. */
#define FETCH_AHEAD 16

static SS_OUT_OF_LINE void report(struct ss_core *core, const struct ss_outcome *outcome)
{
	core->missed += outcome->missed;
	core->lapses += outcome->missed || outcome->unused;
	if (core->report)
		core->report(core->report_context, outcome);
}

/* So many jobs like this one have reached their deadlines with all that it has left. */
static SS_OUT_OF_LINE void lapse(struct ss_core *core, const struct ss_job *job, uint64_t at,
				 uint64_t times)
{
	const uint64_t lost = job->guest == SS_HALTED ? 0 : job->demand;

	report(core, &(struct ss_outcome){ job->who, at, lost ? times : 0, times * lost,
					   times * (job->demand + job->waived - lost),
					   times * job->wcet, 0, ss_window(job) });
}

static SS_OUT_OF_LINE void close_debt(struct ss_core *core, struct ss_job *job)
{
	const uint64_t unpaid = ss_write_off(core, job);

	if (unpaid)
		report(core, &(struct ss_outcome){
				     .job = job->who, .at = job->deadline, .unpaid = unpaid });
}

/*
 * True if that was the last of its budget. A job that runs in whole slots keeps whole slots booked,
 * so that a schedule in which no guest wakes stays on the grid.
 */
static bool charge(struct ss_core *core, uint64_t until, uint64_t now, uint32_t speed)
{
	const uint32_t place = core->running;
	struct ss_job *job = &core->jobs[place];
	const uint64_t work = ss_work_in(core, until - core->now) * ss_min(speed, core->full_speed);
	const uint64_t left = job->remaining - ss_min(work, job->remaining);
	const uint64_t fined =
		job->fine && job->got_in ? ss_collect(core, job, left / core->full_speed) : 0;
	const uint64_t grain =
		job->guest == SS_GREEDY && !core->energy.raise_ticks && !fined && !core->line.share
			? ss_grain(core, core->now | until | job->demand | job->waived |
						 core->decision.grain)
			: 1;
	const bool was_owed = job->demand;

	if (speed < core->decision.speed)
		core->generation++;
	core->use.work_since += work;
	ss_set_remaining(core, job, left - fined * core->full_speed, grain);
	job->has_run = true;
	/* A task's budget ends its going ahead. A long job's would take a timer per release. */
	if (!job->period && job->guest == SS_WOKEN && !job->waived &&
	    until - job->since > ss_ticks(core, 1))
		ss_set_guest(core, job, SS_GREEDY);
	if (fined || (!job->demand && !job->waived))
		core->decision.until = until;
	if (job->owed)
		ss_repay(core, job, now);
	if (job->demand || job->waived) {
		if (was_owed != !!job->demand)
			ss_requeue(core, place);
		return false;
	}
	if (core->to_spare && job->deadline > core->to_spare_after)
		core->lacks_room |= until + core->to_spare > job->deadline;
	if (job->who.kind == SS_APERIODIC)
		report(core, &(struct ss_outcome){ .job = job->who,
						   .at = until,
						   .unpaid = ss_write_off(core, job) });
	if (job->guest != SS_GREEDY)
		ss_set_guest(core, job, SS_GREEDY);
	ss_finish_job(core, ss_unqueue(core, ss_index_of_place(core, place)));
	core->running = SS_NO_PLACE;
	return true;
}

static void release_task(struct ss_core *core, uint32_t place)
{
	struct ss_job *job = &core->jobs[place];
	const uint64_t reached = ss_min(core->now, job->end);
	const uint64_t window = ss_window(job);
	uint64_t release = ss_next_release(job);

	ss_fill(core, job);
	if (release + job->period <= reached) {
		const uint64_t skipped = (reached - release) / job->period;

		release += skipped * job->period;
		lapse(core, job, release, skipped);
	}
	if (release >= job->end) {
		ss_free_job(core, place);
		return;
	}
	job->release = release;
	job->deadline = release + window;
	job->released = release <= core->now;
	if (job->released)
		ss_queue(core, place);
	else
		ss_heap_push(&core->waiting, release, place);
}

/* The first job of a queue has reached its release or its deadline. */
static void take_first(struct ss_core *core, struct ss_heap *queue)
{
	const uint32_t place = ss_place_of(&queue->items[0]);
	struct ss_job *job = &core->jobs[place];

	ss_heap_remove(queue, 0);
	if (job->released) {
		if ((job->debt || job->carried) && job->who.kind != SS_APERIODIC)
			close_debt(core, job);
		/* Its deadline is past, so the spare index has nothing to learn. */
		if (job->demand || job->waived)
			lapse(core, job, job->deadline, 1);
		if (core->running == place)
			core->running = SS_NO_PLACE;
	}
	if (job->who.kind == SS_TASK) {
		release_task(core, place);
	} else if (job->released) {
		ss_free_job(core, place);
	} else {
		job->released = true;
		ss_queue(core, place);
	}
}

static SS_OUT_OF_LINE void report_lost_entry(struct ss_core *core, uint32_t position, uint64_t at,
					     uint64_t times)
{
	const struct ss_table_entry *entry = &core->in_force.table->entries[position];
	const struct ss_identity who = { position, entry->owner, SS_TABLE };

	report(core, &(struct ss_outcome){ who, at, times, times * ss_ticks(core, entry->wcet), 0,
					   times * ss_ticks(core, entry->wcet), 0,
					   ss_ticks(core, entry->deadline - entry->release) });
}

static void skip_lost_cycles(struct ss_core *core)
{
	struct ss_table_cursor *cursor = &core->in_force;
	const struct ss_table *table = cursor->table;
	const uint64_t cycle = ss_ticks(core, table->cycle);
	const uint64_t reached = ss_min(core->now, core->swap_at);
	uint64_t skipped;

	if (cursor->base + 2 * cycle > reached)
		return;
	skipped = (reached - cursor->base) / cycle - 1;
	cursor->base += skipped * cycle;
	for (uint32_t i = 0; i < table->count; i++)
		report_lost_entry(core, i, cursor->base, skipped);
}

static void release_next_entry(struct ss_core *core)
{
	const struct ss_table_cursor *cursor = &core->in_force;
	const struct ss_table *table = cursor->table;
	const uint32_t position = table->by_release[cursor->next];
	const struct ss_table_entry *entry = &table->entries[position];
	const uint64_t deadline = cursor->base + ss_ticks(core, entry->deadline);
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
		.release = cursor->base + ss_ticks(core, entry->release),
		.deadline = deadline,
		.wcet = (uint32_t)ss_ticks(core, entry->wcet),
		.order = position,
		.released = true,
	};
	ss_fill(core, &core->jobs[place]);
	ss_queue_ready(core, place);
}

static SS_OUT_OF_LINE void release_table_jobs(struct ss_core *core)
{
	struct ss_table_cursor *cursor = &core->in_force;

	skip_lost_cycles(core);
	for (; ss_cursor_release(core, cursor) <= core->now; ss_cursor_step(core, cursor))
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
	for (;;) {
		if (ss_heap_is_due(&core->ready, core->now))
			take_first(core, &core->ready);
		else if (ss_heap_is_due(&core->waiting, core->now))
			take_first(core, &core->waiting);
		else
			break;
	}
	if (core->in_force.table)
		release_table_jobs(core);
	if (core->swap_at <= core->now)
		swap_tables(core);
	if (core->spare)
		ss_spare_follow(core);
}

bool ss_advance(struct ss_core *core, uint64_t now, uint32_t speed)
{
	const uint64_t planned = ss_max(core->now, ss_min(now, core->decision.until));
	const uint64_t idle_from = core->decision.action == SS_RUN ? planned : core->now;
	bool exhausted = false;

	if (now <= core->now)
		return false;
	if (planned > core->now && core->running != SS_NO_PLACE)
		exhausted = charge(core, planned, now, speed);
	else if (planned > core->now && ss_runs_sporadic(core))
		exhausted = ss_line_charge(core, planned, speed);
	if (now > planned) {
		core->late += now - planned;
		core->generation++;
	}
	if (idle_from < planned && !core->ready.count)
		core->breathers.busy_since = planned;
	core->now = now;
	if (core->breathers.next.deadline <= now)
		ss_leave_windows(core, idle_from, planned);
	ss_release_due(core);
	if (idle_from < planned && core->breathers.next.release < planned)
		ss_pay_breather(core, idle_from, planned);
	return exhausted;
}
