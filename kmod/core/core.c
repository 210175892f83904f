// SPDX-License-Identifier: GPL-2.0-or-later
/* Making and copying a core, and the changes from outside that need no test. */
#include "core.h"

#include "edf/books.h"
#include "state/costs.h"

static size_t places(const struct ss_limits *limits)
{
	return (size_t)limits->tasks + limits->jobs + limits->windows;
}

size_t ss_core_size(const struct ss_limits *limits)
{
	return sizeof(struct ss_core) + ss_line_room(limits) * sizeof(struct ss_sporadic) +
	       places(limits) * (sizeof(struct ss_job) + 2 * sizeof(struct ss_heap_item)) +
	       ss_round_up(limits->jobs * sizeof(uint32_t), sizeof(uint64_t));
}

static void lay_out(struct ss_core *core)
{
	const size_t count = places(&core->limits);

	core->line.guests = (struct ss_sporadic *)(core + 1);
	core->jobs = (struct ss_job *)(core->line.guests + ss_line_room(&core->limits));
	core->ready.items = (struct ss_heap_item *)(core->jobs + count);
	core->waiting.items = core->ready.items + count;
	core->aperiodic = (uint32_t *)(core->waiting.items + count);
}

void ss_core_init(struct ss_core *core, const struct ss_limits *limits, struct ss_clock clock,
		  uint32_t cycle, uint32_t cap_ppm, uint64_t now)
{
	*core = (struct ss_core){
		.now = now,
		.decision = { .until = now, .action = SS_IDLE, .speed = 1, .asks = 1 },
		.running = SS_NO_PLACE,
		.full_speed = 1,
		.swap_at = SS_NEVER,
		.breathers.next = { SS_NEVER, SS_NEVER, 0 },
		.first_free = SS_NO_PLACE,
		.cycle = cycle,
		.cap_ppm = cap_ppm,
		.limits = *limits,
		.clock = clock,
		.energy = { .policy = SS_BSS, .speed_count = 1, .speeds = { 1 } },
	};
	lay_out(core);
}

void ss_take_breathers(struct ss_core *core, struct ss_breather_terms terms)
{
	struct ss_breathers *breathers = &core->breathers;

	breathers->terms = terms;
	breathers->plan.after =
		ss_windows_for((uint32_t)ss_whole_slots(core, core->cycle), terms.window);
	breathers->plan.from = core->now;
	breathers->next = ss_breather_after(breathers, core->clock.slot_bits, core->now);
	breathers->busy_since = core->now;
}

void ss_core_copy(struct ss_core *copy, const struct ss_core *core)
{
	const size_t item = sizeof(struct ss_heap_item);

	*copy = *core;
	copy->spare = NULL;
	copy->report = NULL;
	copy->line.respond = NULL;
	lay_out(copy);
	memcpy(copy->line.guests, core->line.guests, core->line.count * sizeof(*core->line.guests));
	memcpy(copy->jobs, core->jobs, core->places_used * sizeof(*core->jobs));
	memcpy(copy->ready.items, core->ready.items, core->ready.count * item);
	memcpy(copy->waiting.items, core->waiting.items, core->waiting.count * item);
	memcpy(copy->aperiodic, core->aperiodic, core->aperiodic_count * sizeof(*core->aperiodic));
}

uint64_t ss_reserved(const struct ss_core *core)
{
	return core->reserved + ss_sporadic_ticks(core, core->cycle, SS_NEVER);
}

bool ss_uses_table(const struct ss_core *core, const struct ss_table *table)
{
	return core->in_force.table == table || core->coming.table == table;
}

static bool energy_is_valid(const struct ss_energy *energy)
{
	uint32_t below = 0;

	if ((uint32_t)energy->policy >= SS_POLICY_COUNT || !energy->speed_count ||
	    energy->speed_count > SS_MAX_SPEEDS)
		return false;
	for (uint32_t i = 0; i < energy->speed_count; i++) {
		if (energy->speeds[i] <= below || energy->speeds[i] > SS_MAX_SPEED)
			return false;
		below = energy->speeds[i];
	}
	return true;
}

/* Rounds up, which keeps every demand as it is. In two parts, so that it cannot overflow. */
static uint64_t rescale(uint64_t work, uint32_t from, uint32_t to)
{
	return work / from * to + ss_divide_up(work % from * to, from);
}

enum ss_verdict ss_set_energy(struct ss_core *core, const struct ss_energy *energy, uint64_t at)
{
	uint32_t full_speed;

	if (!energy_is_valid(energy))
		return SS_INVALID;
	full_speed = energy->speeds[energy->speed_count - 1];
	if (full_speed != core->full_speed) {
		for (uint32_t i = 0; i < ss_job_count(core); i++) {
			struct ss_job *job = ss_job_at(core, i);

			job->remaining = rescale(job->remaining, core->full_speed, full_speed);
		}
		core->decision.speed =
			(uint32_t)rescale(core->decision.speed, core->full_speed, full_speed);
		core->decision.asks = core->decision.speed;
	}
	if (full_speed != core->full_speed || !core->energy.raise_ticks)
		core->raise = (struct ss_raise){ core->decision.speed, core->decision.asks, 0 };
	core->full_speed = full_speed;
	core->energy = *energy;
	core->generation++;
	ss_cut(core, at);
	return SS_OK;
}

void ss_set_costs(struct ss_core *core, struct ss_costs costs)
{
	core->costs = costs;
	ss_reckon_overhead(core);
	core->spare = NULL;
	core->generation++;
}

/* Unqueues a job ahead of its time. If it was running, its ticks up to "at" go to nobody. */
static uint32_t withdraw(struct ss_core *core, uint32_t index, uint64_t at)
{
	const uint32_t place = ss_unqueue(core, index);

	if (core->running == place) {
		core->running = SS_NO_PLACE;
		core->decision.action = SS_IDLE;
	}
	ss_cut(core, at);
	return place;
}

/* A task that is gone before its start must not keep the energy policy waiting. */
static void settle_sooner(struct ss_core *core)
{
	uint64_t last = core->swap_at == SS_NEVER ? core->in_force.base : core->coming.base;

	for (uint32_t i = 0; i < ss_job_count(core); i++) {
		const struct ss_job *job = ss_job_at(core, i);

		if (job->who.kind == SS_TASK && !job->released)
			last = ss_max(last, job->release - ss_opens(job));
		if (job->who.kind == SS_TASK && job->end != SS_NEVER)
			last = ss_max(last, ss_max(job->end, job->deadline));
	}
	for (uint32_t i = 0; i < core->line.count; i++) {
		if (core->line.guests[i].changes_at != SS_NEVER)
			last = ss_max(last, core->line.guests[i].changes_at);
	}
	core->settles_at = ss_min(core->settles_at, ss_max(last, core->breathers.plan.from));
}

static uint32_t index_of(const struct ss_core *core, uint64_t id)
{
	for (uint32_t i = 0; i < ss_job_count(core); i++) {
		const struct ss_identity *who = &ss_job_at(core, i)->who;

		if (who->id == id && who->kind != SS_TABLE)
			return i;
	}
	return SS_NO_PLACE;
}

static bool end_sporadic(struct ss_core *core, uint64_t id, uint64_t end)
{
	const struct ss_identity who = { id, 0, SS_SPORADIC };
	const bool found = ss_find_sporadic(core, id);

	ss_set_terms(core, &who, (struct ss_sporadic_terms){ 0 }, end);
	return found;
}

bool ss_remove(struct ss_core *core, uint64_t id, uint64_t at)
{
	struct ss_job *lasting = ss_find_job(core, id);
	uint32_t index = index_of(core, id);
	bool task = end_sporadic(core, id, 0);

	if (index == SS_NO_PLACE && !task)
		return false;
	if (ss_runs_sporadic(core) && core->decision.job.id == id)
		core->decision.action = SS_IDLE;
	ss_cut(core, at);
	task = task || ss_job_at(core, index)->who.kind == SS_TASK;
	if (task && lasting)
		ss_end_task_at(core, lasting, at);
	/* A task that is being resized has several places. */
	while ((index = index_of(core, id)) != SS_NO_PLACE)
		ss_free_job(core, withdraw(core, index, at));
	if (task) {
		core->spare = NULL;
		core->generation++;
		settle_sooner(core);
		ss_reckon_overhead(core);
	}
	return true;
}

void ss_end_task(struct ss_core *core, uint64_t id, uint64_t end, uint64_t at)
{
	struct ss_job *task = ss_find_job(core, id);

	if (task && task->who.kind == SS_TASK) {
		ss_end_task_at(core, task, end);
		core->settles_at = ss_max(core->settles_at, task->deadline);
	} else if (!end_sporadic(core, id, end)) {
		return;
	}
	core->settles_at = ss_max(core->settles_at, end);
	core->spare = NULL;
	core->generation++;
	ss_cut(core, at);
}

bool ss_complete(struct ss_core *core, const struct ss_identity *job, uint64_t deadline,
		 uint64_t at)
{
	for (uint32_t i = 0; i < ss_job_count(core); i++) {
		const struct ss_job *found = ss_job_at(core, i);

		if (found->who.kind == job->kind && found->who.id == job->id &&
		    found->deadline == deadline && found->released &&
		    (found->demand || found->waived)) {
			ss_finish_job(core, withdraw(core, i, at));
			return true;
		}
	}
	return false;
}
