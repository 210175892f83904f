/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Inside the core: where jobs are kept. Each is in exactly one of the two queues. */
#ifndef SLOTSHIFT_CORE_STATE_JOBS_H
#define SLOTSHIFT_CORE_STATE_JOBS_H

#include "arithmetic.h"
#include "state.h"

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

static inline uint64_t ss_ticks(const struct ss_core *core, uint64_t slots)
{
	return slots << core->clock.slot_bits;
}

/* Rounds down. */
static inline uint64_t ss_whole_slots(const struct ss_core *core, uint64_t ticks)
{
	return ticks >> core->clock.slot_bits;
}

/* The step to count in: a slot if a time, or each of several that are or-ed, is whole slots. */
static inline uint64_t ss_grain(const struct ss_core *core, uint64_t times)
{
	return times & (ss_ticks(core, 1) - 1) ? 1 : ss_ticks(core, 1);
}

/* How long work takes at full speed, in whole grains. */
static inline uint64_t ss_ticks_for(const struct ss_core *core, uint64_t work, uint64_t grain)
{
	return work ? ss_divide_up(work, core->full_speed * grain) * grain : 0;
}

/* Gives a job its whole budget. The spare index has it so from the plan. */
static inline void ss_fill(const struct ss_core *core, struct ss_job *job)
{
	job->remaining = (uint64_t)job->wcet * core->full_speed;
	job->demand = job->wcet;
	job->waived = 0;
	job->rested = 0;
	job->has_run = false;
	job->got_in = false;
}

static inline void ss_set_guest(struct ss_core *core, struct ss_job *job, enum ss_guest guest)
{
	core->guests[job->guest] -= job->guest != SS_GREEDY;
	core->guests[guest] += guest != SS_GREEDY;
	job->guest = (uint8_t)guest;
}

static inline bool ss_all_greedy(const struct ss_core *core)
{
	return !(core->guests[SS_HALTED] | core->guests[SS_WAKING] | core->guests[SS_WOKEN]);
}

/* A task that goes on for good, unlike one that a resized task replaces. */
static inline bool ss_is_lasting_task(const struct ss_job *job)
{
	return job->who.kind == SS_TASK && job->end == SS_NEVER;
}

static inline uint64_t ss_window(const struct ss_job *job)
{
	return job->deadline - job->release;
}

/* Where in its period a task's jobs are released. */
static inline uint64_t ss_opens(const struct ss_job *task)
{
	return task->release % task->period;
}

/* A task whose jobs keep to a part of its period. Between two, the next waits for its release. */
static inline bool ss_is_narrow(const struct ss_job *job)
{
	return ss_window(job) < job->period;
}

static inline uint64_t ss_next_release(const struct ss_job *task)
{
	return task->release + (task->released ? task->period : 0);
}

/* From this start of a period on, a lasting task has no jobs and no share. */
static inline void ss_end_task_at(struct ss_core *core, struct ss_job *task, uint64_t end)
{
	task->end = end;
	core->reserved -= core->cycle / task->period * task->wcet;
}

/*
 * Of equal deadlines the earlier release goes first, so that a release never preempts without
 * need; then tasks, table and aperiodic jobs, each in the order they came.
 */
static inline void ss_queue_ready(struct ss_core *core, uint32_t place)
{
	const struct ss_job *job = &core->jobs[place];
	uint64_t tie = SS_HORIZON - (ss_window(job) >> core->clock.slot_bits);

	tie = tie << 2 | job->who.kind;
	tie = tie << SS_PLACE_BITS | (job->order & (SS_MAX_JOBS - 1));
	ss_heap_push(&core->ready, job->deadline, tie << SS_PLACE_BITS | place);
}

/* Queues a job that has been released. Unless it is ready, it waits for its deadline. */
static inline void ss_queue(struct ss_core *core, uint32_t place)
{
	const struct ss_job *job = &core->jobs[place];

	if (job->demand && job->guest != SS_HALTED)
		ss_queue_ready(core, place);
	else
		ss_heap_push(&core->waiting, job->deadline, place);
}

/* The next entry that a cursor releases, and when. SS_NEVER if its table ends first. */
static inline uint64_t ss_cursor_release(const struct ss_core *core,
					 const struct ss_table_cursor *cursor)
{
	const struct ss_table *table = cursor->table;

	if (!table || cursor->base >= core->swap_at)
		return SS_NEVER;
	return cursor->base +
	       ss_ticks(core, table->entries[table->by_release[cursor->next]].release);
}

static inline void ss_cursor_step(const struct ss_core *core, struct ss_table_cursor *cursor)
{
	if (++cursor->next == cursor->table->count) {
		cursor->next = 0;
		cursor->base += ss_ticks(core, cursor->table->cycle);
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

/* Stores and queues a task's first job or, with period 0, an aperiodic one, before its release. */
struct ss_job *ss_add_job(struct ss_core *core, const struct ss_identity *who, uint32_t wcet,
			  uint64_t release, uint64_t deadline, uint32_t period);

/*
 * For a greedy copy that is to be played up to a time: drops coming aperiodic jobs that leave no
 * trace by then. Where a hyperperiod starts outside all their windows, everything before is done.
 */
void ss_forget_jobs_before(struct ss_core *core, uint64_t time);

/* Takes the job that ss_job_at() gives for this index out of its queue, and returns its place. */
uint32_t ss_unqueue(struct ss_core *core, uint32_t index);

/* The index for ss_job_at() of the job in a place. It is quick for the first ready one. */
static inline uint32_t ss_index_of_place(const struct ss_core *core, uint32_t place)
{
	uint32_t index = 0;

	while (ss_job_at(core, index) != &core->jobs[place])
		index++;
	return index;
}

/* Moves a released job to the queue that it now belongs in. */
static inline void ss_requeue(struct ss_core *core, uint32_t place)
{
	ss_queue(core, ss_unqueue(core, ss_index_of_place(core, place)));
}

/* The aperiodic job or lasting task with this id, or NULL. */
struct ss_job *ss_find_job(const struct ss_core *core, uint64_t id);

/* The cycle, or so many of them that the breathers' windows repeat too. */
static inline uint64_t ss_long_cycle(const struct ss_core *core)
{
	return ss_max(core->cycle, ss_ticks(core, core->breathers.plan.after.span));
}

/* The shortest time after which the settled core repeats itself. It divides ss_long_cycle(). */
uint32_t ss_hyperperiod(const struct ss_core *core);

/* The first multiple of the hyperperiod by which all that is not steady is over. */
uint64_t ss_steady_from(const struct ss_core *core, uint32_t hyperperiod);

#endif
