// SPDX-License-Identifier: GPL-2.0-or-later
#include "jobs.h"

static void list_aperiodic(struct ss_core *core, uint32_t place)
{
	uint32_t i = core->aperiodic_count++;

	for (; i && core->jobs[core->aperiodic[i - 1]].deadline > core->jobs[place].deadline; i--)
		core->aperiodic[i] = core->aperiodic[i - 1];
	core->aperiodic[i] = place;
	core->aperiodic_wcet += core->jobs[place].wcet;
}

static void unlist_aperiodic(struct ss_core *core, uint32_t place)
{
	uint32_t i = 0;

	while (core->aperiodic[i] != place)
		i++;
	for (core->aperiodic_count--; i < core->aperiodic_count; i++)
		core->aperiodic[i] = core->aperiodic[i + 1];
	core->aperiodic_wcet -= core->jobs[place].wcet;
}

void ss_free_job(struct ss_core *core, uint32_t place)
{
	struct ss_job *job = &core->jobs[place];

	if (job->who.kind == SS_APERIODIC)
		unlist_aperiodic(core, place);
	else if (job->who.kind == SS_TASK)
		core->task_count--;
	ss_set_guest(core, job, SS_GREEDY);
	core->owed -= job->owed;
	job->owed = 0;
	job->fine = 0;
	job->debt = 0;
	job->wcet = 0;
	job->released = false;
	job->order = core->first_free;
	core->first_free = place;
}

struct ss_job *ss_add_job(struct ss_core *core, const struct ss_identity *who, uint32_t wcet,
			  uint64_t release, uint64_t deadline, uint32_t period)
{
	const uint32_t place = ss_take_place(core);

	core->jobs[place] = (struct ss_job){
		.who = *who,
		.release = release,
		.deadline = deadline,
		.end = SS_NEVER,
		.wcet = wcet,
		.period = period,
		.order = core->admissions++,
	};
	ss_fill(core, &core->jobs[place]);
	if (period)
		core->task_count++;
	else
		list_aperiodic(core, place);
	ss_heap_push(&core->waiting, release, place);
	return &core->jobs[place];
}

uint32_t ss_unqueue(struct ss_core *core, uint32_t index)
{
	const bool ready = index < core->ready.count;
	struct ss_heap *queue = ready ? &core->ready : &core->waiting;
	const uint32_t position = ready ? index : index - core->ready.count;
	const uint32_t place = ss_place_of(&queue->items[position]);

	ss_heap_remove(queue, position);
	return place;
}

struct ss_job *ss_find_job(const struct ss_core *core, uint64_t id)
{
	for (uint32_t i = 0; i < ss_job_count(core); i++) {
		struct ss_job *job = ss_job_at(core, i);

		if (job->who.id == id && job->who.kind != SS_TABLE && job->end == SS_NEVER)
			return job;
	}
	return NULL;
}

uint32_t ss_hyperperiod(const struct ss_core *core)
{
	uint64_t length = ss_ticks(core, ss_max(core->breathers.plan.after.span, 1));

	if (ss_settled_table(core))
		return (uint32_t)ss_long_cycle(core);
	for (uint32_t i = 0; i < ss_job_count(core); i++) {
		const struct ss_job *job = ss_job_at(core, i);

		if (ss_is_lasting_task(job))
			length = ss_common_multiple(length, job->period);
	}
	return (uint32_t)length;
}

uint64_t ss_steady_from(const struct ss_core *core, uint32_t hyperperiod)
{
	uint64_t last = ss_max(core->now, core->settles_at);

	if (core->aperiodic_count)
		last = ss_max(last,
			      core->jobs[core->aperiodic[core->aperiodic_count - 1]].deadline);
	return ss_round_up(last, hyperperiod);
}

/* The last start of a hyperperiod, up to a time, that no aperiodic job's window crosses. */
static uint64_t last_clean_start(const struct ss_core *core, uint64_t time)
{
	const uint32_t hyperperiod = ss_hyperperiod(core);
	uint64_t start = ss_round_down(time, hyperperiod);

	for (uint32_t i = core->aperiodic_count; i--;) {
		const struct ss_job *job = &core->jobs[core->aperiodic[i]];

		if (job->deadline <= start)
			break;
		if (job->release < start)
			start = ss_round_down(job->release, hyperperiod);
	}
	return start;
}

static bool comes_and_goes_by(const struct ss_job *job, uint64_t time)
{
	return job->who.kind == SS_APERIODIC && !job->released && job->deadline <= time;
}

void ss_forget_jobs_before(struct ss_core *core, uint64_t time)
{
	const uint32_t waiting = core->waiting.count;
	const uint32_t listed = core->aperiodic_count;
	uint64_t start;

	/* When a breather is taken depends on how long the core has been busy. */
	if (core->breathers.terms.budget)
		return;
	start = last_clean_start(core, time);
	if (start <= ss_max(core->now, core->settles_at))
		return;
	/* In place: neither reaches past the item that is being read. */
	core->waiting.count = 0;
	for (uint32_t i = 0; i < waiting; i++) {
		const struct ss_heap_item item = core->waiting.items[i];

		if (!comes_and_goes_by(&core->jobs[ss_place_of(&item)], start))
			ss_heap_push(&core->waiting, item.time, item.tie);
	}
	core->aperiodic_count = 0;
	for (uint32_t i = 0; i < listed; i++) {
		const struct ss_job *job = &core->jobs[core->aperiodic[i]];

		if (comes_and_goes_by(job, start))
			core->aperiodic_wcet -= job->wcet;
		else
			core->aperiodic[core->aperiodic_count++] = core->aperiodic[i];
	}
}
