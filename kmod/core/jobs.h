/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Inside the core: where jobs are kept. Each is in exactly one of the two queues. */
#ifndef SLOTSHIFT_CORE_JOBS_H
#define SLOTSHIFT_CORE_JOBS_H

#include "arithmetic.h"
#include "core.h"
#include "spare_index.h"

#define SS_NO_PLACE SS_MAX_JOBS
#define SS_PLACE_BITS 20

static inline uint32_t ss_place_of(const struct ss_heap_item *item)
{
	return (uint32_t)item->tie & (SS_MAX_JOBS - 1);
}

static inline uint32_t ss_job_count(const struct ss_core *core)
{
	return core->ready.count + core->waiting.count;
}

/* For visiting every job: the ready ones come first. */
static inline struct ss_job *ss_job_at(const struct ss_core *core, uint32_t index)
{
	const uint32_t ready = core->ready.count;

	return &core->jobs[ss_place_of(index < ready ? &core->ready.items[index]
						     : &core->waiting.items[index - ready])];
}

/* The slots that a job still needs at full speed. A fraction is of no use to any other job. */
static inline uint64_t ss_demand_of(const struct ss_core *core, const struct ss_job *job)
{
	return ss_divide_up(job->remaining, core->full_speed);
}

/* A task that goes on for good, unlike one that a resized task replaces. */
static inline bool ss_is_lasting_task(const struct ss_job *job)
{
	return job->who.kind == SS_TASK && job->end == SS_NEVER;
}

/*
 * Of equal deadlines the earlier release goes first, so that a release never preempts without
 * need; then tasks, table and aperiodic jobs, each in the order they came.
 */
static inline void ss_queue_ready(struct ss_core *core, uint32_t place)
{
	const struct ss_job *job = &core->jobs[place];
	uint64_t tie = SS_HORIZON - (job->deadline - job->release);

	tie = tie << 2 | job->who.kind;
	tie = tie << SS_PLACE_BITS | (job->order & (SS_MAX_JOBS - 1));
	ss_heap_push(&core->ready, job->deadline, tie << SS_PLACE_BITS | place);
}

/* The next entry that a cursor releases, and when. SS_NEVER if its table ends first. */
static inline uint64_t ss_cursor_release(const struct ss_table_cursor *cursor, uint64_t table_end)
{
	if (!cursor->table || cursor->base >= table_end)
		return SS_NEVER;
	return cursor->base +
	       cursor->table->entries[cursor->table->by_release[cursor->next]].release;
}

static inline void ss_cursor_step(struct ss_table_cursor *cursor)
{
	if (++cursor->next == cursor->table->count) {
		cursor->next = 0;
		cursor->base += cursor->table->cycle;
	}
}

/* The table in force once settled, or NULL. */
static inline const struct ss_table *ss_settled_table(const struct ss_core *core)
{
	return core->swap_at == SS_NEVER ? core->in_force.table : core->coming.table;
}

/* A free place, for the caller to fill and queue. The limits see to it that there is one. */
static inline uint32_t ss_take_place(struct ss_core *core)
{
	const uint32_t place = core->first_free;

	if (place == SS_NO_PLACE)
		return core->places_used++;
	core->first_free = core->jobs[place].order;
	return place;
}

void ss_free_job(struct ss_core *core, uint32_t place);

/* Stores and queues a task or an aperiodic job that waits for its first release. */
void ss_add_job(struct ss_core *core, const struct ss_identity *who, uint32_t wcet,
		uint64_t release, uint64_t deadline);

/* Takes the job that ss_job_at() gives for this index out of its queue, and returns its place. */
uint32_t ss_unqueue(struct ss_core *core, uint32_t index);

/* Drops the work that an unqueued job has left. It waits for its deadline, unless aperiodic. */
static inline void ss_finish_job(struct ss_core *core, uint32_t place)
{
	struct ss_job *job = &core->jobs[place];

	ss_set_remaining(core, job, 0);
	if (job->who.kind == SS_APERIODIC)
		ss_free_job(core, place);
	else
		ss_heap_push(&core->waiting, job->deadline, place);
}

/* The aperiodic job or lasting task with this id, or NULL. */
struct ss_job *ss_find_job(const struct ss_core *core, uint64_t id);

/* The shortest time after which the settled core's tasks and table repeat. It divides the cycle. */
uint32_t ss_hyperperiod(const struct ss_core *core);

/* Drops what is overdue and releases what is due at core->now. */
void ss_release_due(struct ss_core *core);

#endif
