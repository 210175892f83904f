// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A task or a table has to pass two tests, and both play the scheduler itself on a copy.
 *
 *  1. Steady state: a whole cycle from a clean start. Without a table or a task that keeps
 *     to a part of its period, the sum of shares decides.
 *  2. The way there. A core that has slept or slowed down has spent its slack, a task that has
 *     left may have used its budget already, and aperiodic jobs hold time of their own.
 *
 * A task that passes the first passes the second if it starts late enough. For jobs see
 * demand/acceptance.c.
 *
 * The first also finds the shortest windows in which there is room for the breathers. Both leave
 * what state/costs.h sets aside. A sporadic guest is tested like a task: see state/line_terms.h.
 */
#include "guarantee.h"

#include "demand/acceptance.h"
#include "edf/raising.h"
#include "state/costs.h"
#include "wakeups.h"

static const struct ss_windows no_windows;

/* One request under test. */
struct trial {
	const struct ss_core *core;
	struct ss_core *scratch;
	const struct ss_request *request;
	struct ss_offer *offer;
	/* What has the request's id already: the task that it resizes, if any. */
	const struct ss_job *existing;
};

static uint64_t ticks_per_cycle(uint32_t cycle, uint32_t wcet, uint32_t period)
{
	return (uint64_t)(cycle / period) * wcet;
}

static uint64_t cap_ticks(const struct ss_core *core, uint32_t cycle)
{
	return cycle * ss_min(core->cap_ppm, SS_PPM) / SS_PPM;
}

/* What the lasting tasks take of a cycle, or SS_NEVER if a period does not divide it. */
static uint64_t task_ticks(const struct ss_core *core, uint32_t cycle)
{
	uint64_t ticks = 0;

	for (uint32_t i = 0; i < ss_job_count(core); i++) {
		const struct ss_job *job = ss_job_at(core, i);

		if (!ss_is_lasting_task(job))
			continue;
		if (cycle % job->period)
			return SS_NEVER;
		ticks += ticks_per_cycle(cycle, job->wcet, job->period);
	}
	return ticks;
}

static uint32_t closes_at(const struct ss_request *task)
{
	return task->closes ? task->closes : task->period;
}

/* Whichever kind it is, it is no longer the sporadic guest that it may have been. */
static void start_task(struct ss_core *core, const struct ss_request *task, uint32_t budget,
		       uint64_t start)
{
	const struct ss_sporadic_terms terms = { budget, task->period, (uint32_t)task->deadline,
						 task->surplus };
	const bool sporadic = task->who.kind == SS_SPORADIC;

	ss_set_terms(core, &task->who, sporadic ? terms : (struct ss_sporadic_terms){ 0 }, start);
	if (sporadic)
		return;
	ss_add_job(core, &task->who, budget, start + task->opens, start + closes_at(task),
		   task->period)
		->surplus = task->surplus;
}

static void add_task(struct ss_core *core, const struct ss_request *request, uint32_t budget,
		     uint64_t start)
{
	struct ss_job *old = ss_find_job(core, request->who.id);

	for (uint32_t i = 0; i < core->line.count; i++) {
		struct ss_sporadic *guest = &core->line.guests[i];

		guest->is_counted_on = guest->id != request->who.id && guest->terms.budget &&
				       guest->changes_at != SS_NEVER;
	}
	if (old)
		ss_end_task_at(core, old, start);
	if (request->who.kind == SS_TASK)
		core->reserved += (uint32_t)ticks_per_cycle(core->cycle, budget, request->period);
	start_task(core, request, budget, start);
}

static void add_table(struct ss_core *core, const struct ss_table *table,
		      const struct ss_offer *offer)
{
	core->coming = (struct ss_table_cursor){ table->count ? table : NULL, offer->start, 0 };
	core->swap_at = offer->swap_at;
	core->cycle = (uint32_t)ss_ticks(core, table->cycle);
	core->reserved = (uint32_t)(task_ticks(core, core->cycle) + ss_ticks(core, table->demand));
}

/* Windows that cross the change are not owed. If another change still waits, nor those between. */
static void change_windows(struct ss_core *core, const struct ss_offer *offer)
{
	struct ss_breathers *breathers = &core->breathers;

	breathers->plan = (struct ss_breather_plan){
		.before = offer->former.before,
		.after = offer->windows,
		.until = ss_min(offer->former.until, offer->start),
		.from = ss_max(offer->former.from, offer->start),
	};
	if (breathers->next.deadline > breathers->plan.until)
		breathers->next =
			ss_breather_after(breathers, core->clock.slot_bits, breathers->plan.from);
}

static bool changes_windows(const struct ss_core *core, const struct ss_offer *offer)
{
	return !ss_same_windows(offer->windows, core->breathers.plan.after);
}

static void add(struct ss_core *core, const struct ss_request *request,
		const struct ss_offer *offer)
{
	if (request->who.kind == SS_APERIODIC) {
		ss_add_job(core, &request->who, request->wcet, offer->start, request->deadline, 0);
	} else {
		if (request->who.kind == SS_TABLE)
			add_table(core, request->table, offer);
		else if (request->who.kind != SS_BREATHERS)
			add_task(core, request, request->wcet, offer->start);
		if (changes_windows(core, offer))
			change_windows(core, offer);
		core->settles_at = ss_max(core->settles_at, offer->start);
		core->spare = NULL;
		ss_reckon_overhead(core);
	}
	core->generation++;
	ss_cut(core, offer->earliest - ss_raise_guard(core));
	ss_release_due(core);
}

static bool has_missed(const struct ss_core *core)
{
	return core->missed || core->breathers.missed || core->lacks_room;
}

/* The cycle that a request leads to. */
static uint32_t cycle_of(const struct trial *trial)
{
	return trial->request->who.kind == SS_TABLE
		       ? (uint32_t)ss_ticks(trial->core, trial->request->table->cycle)
		       : trial->core->cycle;
}

/* The table that it leads to, or NULL if that has no entries. */
static const struct ss_table *table_after(const struct trial *trial)
{
	if (trial->request->who.kind != SS_TABLE)
		return ss_settled_table(trial->core);
	return trial->request->table->count ? trial->request->table : NULL;
}

/* Test 1 where shares decide. The breathers count with their share of the shortest window. */
static bool shares_fit(const struct trial *trial, uint32_t budget, struct ss_windows windows)
{
	const struct ss_job *old = trial->existing;
	const uint32_t cycle = cycle_of(trial);
	uint64_t ticks;

	if (!windows.count)
		return true;
	ticks = task_ticks(trial->core, cycle);
	if (old)
		ticks -= ticks_per_cycle(cycle, old->wcet, old->period);
	if (budget)
		ticks += ticks_per_cycle(cycle, budget, trial->request->period);
	return (cycle - ticks) * (windows.span / windows.count) >=
	       (uint64_t)cycle * trial->core->breathers.terms.budget;
}

static bool has_narrow_task(const struct trial *trial, uint32_t budget)
{
	const struct ss_request *request = trial->request;

	for (uint32_t i = 0; i < ss_job_count(trial->core); i++) {
		const struct ss_job *job = ss_job_at(trial->core, i);

		if (ss_is_lasting_task(job) && ss_is_narrow(job))
			return true;
	}
	return budget && closes_at(request) - request->opens < request->period;
}

static bool has_line(const struct trial *trial)
{
	return trial->core->line.count || trial->request->who.kind == SS_SPORADIC;
}

/* A job of a slowed copy that is due after a time has to end so early that the burst would fit. */
static void leave_room_for_burst(struct ss_core *copy, uint64_t after)
{
	copy->to_spare_after = after;
	if (copy->slowed_by_overhead)
		copy->to_spare = ss_window_for(copy, ss_first_costs(copy));
}

static bool plays_a_cycle(struct ss_core *clean)
{
	const uint64_t end = ss_hyperperiod(clean);

	if (clean->line.count) {
		ss_reckon_overhead(clean);
		if (!ss_line_fits(clean))
			return false;
		if (!clean->task_count && !clean->in_force.table)
			clean->overhead = clean->line.overhead_alone;
		ss_assume_steady_line(clean);
		leave_room_for_burst(clean, 0);
	}
	ss_release_due(clean);
	/* Most misses come early. */
	for (uint64_t until = ss_ticks(clean, 1); clean->now < end && !has_missed(clean);
	     until *= 2)
		ss_run_until(clean, ss_min(until, end));
	return !has_missed(clean);
}

static void start_together(struct ss_core *empty, const struct ss_table *table,
			   const struct ss_request *tasks, uint32_t count)
{
	empty->in_force.table = table && table->count ? table : NULL;
	for (uint32_t i = 0; i < count; i++)
		start_task(empty, &tasks[i], tasks[i].wcet, 0);
}

bool ss_fit_together(struct ss_core *empty, const struct ss_table *table,
		     const struct ss_request *tasks, uint32_t count)
{
	start_together(empty, table, tasks, count);
	return plays_a_cycle(empty);
}

bool ss_costs_fit_together(struct ss_core *empty, const struct ss_table *table,
			   const struct ss_request *tasks, uint32_t count)
{
	start_together(empty, table, tasks, count);
	ss_reckon_overhead(empty);
	return ss_costs_fit(empty);
}

static bool fits_with_costs(const struct trial *trial, uint32_t budget)
{
	const struct ss_request *request = trial->request;
	struct ss_core *copy = trial->scratch;

	if (!trial->core->costs.switch_ticks || trial->core->costs.waived ||
	    request->who.kind == SS_BREATHERS)
		return true;
	ss_core_copy(copy, trial->core);
	if (request->who.kind == SS_TABLE) {
		add_table(copy, request->table, trial->offer);
	} else {
		ss_assume_coming_terms(copy);
		add_task(copy, request, budget, 0);
	}
	ss_reckon_overhead(copy);
	return ss_costs_fit(copy);
}

/* Test 1, with these windows and, unless the budget is 0, the requested task. */
static bool fits_steadily(const struct trial *trial, uint32_t budget, struct ss_windows windows)
{
	const struct ss_core *core = trial->core;
	const struct ss_table *table = table_after(trial);
	struct ss_core *clean = trial->scratch;

	if (!fits_with_costs(trial, budget))
		return false;
	if (!table && !has_narrow_task(trial, budget) && !has_line(trial))
		return shares_fit(trial, budget, windows);
	ss_core_init(clean, &core->limits, core->clock, cycle_of(trial), core->cap_ppm, 0);
	clean->in_force.table = table;
	clean->breathers.terms = core->breathers.terms;
	clean->breathers.plan.after = windows;
	clean->breathers.next = ss_breather_after(&clean->breathers, core->clock.slot_bits, 0);
	for (uint32_t i = 0; i < ss_job_count(core); i++) {
		const struct ss_job *job = ss_job_at(core, i);

		if (ss_is_lasting_task(job) && job != trial->existing)
			ss_add_job(clean, &job->who, job->wcet, ss_opens(job),
				   ss_opens(job) + ss_window(job), job->period);
	}
	if (!core->costs.waived)
		clean->costs = core->costs;
	clean->line.count = core->line.count;
	memcpy(clean->line.guests, core->line.guests,
	       core->line.count * sizeof(*core->line.guests));
	if (budget) {
		ss_assume_coming_terms(clean);
		start_task(clean, trial->request, budget, 0);
	}
	return plays_a_cycle(clean);
}

/* Test 1 for the offer: with the wanted windows, else twice as long, and so on, or none. */
static bool find_windows(const struct trial *trial, uint32_t budget)
{
	const uint32_t cycle = (uint32_t)ss_whole_slots(trial->core, cycle_of(trial));
	uint32_t longest = trial->core->breathers.terms.window;
	struct ss_windows *windows = &trial->offer->windows;

	*windows = longest ? ss_windows_for(cycle, longest) : no_windows;
	if (fits_steadily(trial, budget, *windows))
		return true;
	if (!longest || !fits_steadily(trial, budget, no_windows))
		return false;
	while (longest < cycle) {
		longest = (uint32_t)ss_min(2ULL * longest, cycle);
		*windows = ss_windows_for(cycle, longest);
		if (fits_steadily(trial, budget, *windows))
			return true;
	}
	*windows = no_windows;
	/* Nothing but their buckets would make sporadic guests leave the kernel its time. */
	return !has_line(trial);
}

static struct ss_core *greedy_copy(const struct trial *trial)
{
	ss_core_copy(trial->scratch, trial->core);
	ss_assume_greedy(trial->scratch);
	ss_assume_slow_until(trial->scratch, trial->offer->earliest);
	return trial->scratch;
}

/*
 * A copy is played with no costs. So that it is not ahead, its aperiodic jobs take on the overhead
 * of their windows, up to a time. Beside sporadic guests all its jobs do.
 */
static void add_overhead_to_jobs(struct ss_core *copy, uint64_t until)
{
	uint64_t covered = copy->now;

	if (copy->line.count) {
		ss_assume_steady_line(copy);
		return;
	}
	for (uint32_t i = 0; i < copy->aperiodic_count; i++) {
		struct ss_job *job = &copy->jobs[copy->aperiodic[i]];
		const uint64_t from = ss_max(covered, job->release);
		uint64_t ticks;

		covered = ss_max(from, ss_min(job->deadline, until));
		ticks = ss_overhead_in(copy, covered - from);
		job->remaining += ticks * copy->full_speed;
		job->demand += (uint32_t)ticks;
		job->wcet += (uint32_t)ticks;
		copy->aperiodic_wcet += ticks;
	}
}

/* The last release that the steady state does not have. */
static uint64_t last_irregular_release(const struct ss_core *core)
{
	uint64_t last = core->settles_at;

	for (uint32_t i = 0; i < core->aperiodic_count; i++)
		last = ss_max(last, core->jobs[core->aperiodic[i]].release);
	return last;
}

/* When a change is due that the request would put off and replace, or SS_NEVER. */
static uint64_t puts_off(const struct trial *trial)
{
	const struct ss_sporadic *guest = ss_find_sporadic(trial->core, trial->request->who.id);

	return guest && guest->terms.budget ? guest->changes_at : SS_NEVER;
}

/* Test 2, for the offer's start. Once the core idles with only steady work ahead, it passed. */
static bool reaches_steady_state(const struct trial *trial)
{
	const uint64_t changes_at =
		ss_min(trial->offer->start, ss_max(puts_off(trial), trial->offer->earliest));
	struct ss_core *core = greedy_copy(trial);
	uint64_t regular_from;
	uint64_t end;

	add(core, trial->request, trial->offer);
	add_overhead_to_jobs(core, SS_NEVER);
	leave_room_for_burst(core, changes_at);
	/* After a late timer, jobs may be lost whatever is decided here. */
	ss_run_until(core, changes_at);
	core->missed = 0;
	core->breathers.missed = 0;
	regular_from = last_irregular_release(core);
	end = ss_steady_from(core, ss_hyperperiod(core));
	/* Growing strides: long enough to skip cycles, and an early miss still ends it early. */
	for (uint64_t stride = ss_ticks(core, 1); core->now < regular_from && !has_missed(core);
	     stride *= 2)
		ss_run_until(core, ss_min(core->now + stride, regular_from));
	while (core->now < end && !has_missed(core)) {
		const struct ss_decision *decision = ss_decide(core, false);

		if (decision->action != SS_RUN && core->breathers.next.release > core->now)
			break;
		ss_advance(core, ss_min(decision->until, end), decision->speed);
	}
	return !has_missed(core);
}

/* A later start only takes jobs away, so bisect between the first one and one that must work. */
static void find_start(const struct trial *trial)
{
	const struct ss_job *old = trial->existing;
	struct ss_offer *offer = trial->offer;
	uint64_t step = trial->request->who.kind == SS_TASK ? trial->request->period
							    : ss_ticks(trial->core, 1);
	uint64_t first = ss_max(offer->earliest, trial->request->release);
	uint64_t unsafe;
	uint64_t safe;

	/* Test 1 has the line as it will be, and one that is moving away has counted on it as it
	 * is. */
	for (uint32_t i = 0; i < trial->core->line.count; i++) {
		const struct ss_sporadic *guest = &trial->core->line.guests[i];

		if (guest->changes_at != SS_NEVER)
			first = ss_max(first, guest->changes_at);
	}
	if (old) {
		/* By "earliest" the old task may have released a job, and that one must stand. */
		first = ss_max(first + 1, old->release - ss_opens(old));
		step = ss_common_multiple(step, old->period);
	}
	if (trial->request->former_period)
		step = ss_common_multiple(step, trial->request->former_period);
	unsafe = ss_divide_up(first, step);
	offer->start = unsafe * step;
	if (reaches_steady_state(trial))
		return;
	safe = ss_round_up(ss_max(first, ss_steady_from(trial->core, 1)),
			   ss_long_cycle(trial->core)) /
	       step;
	while (unsafe + 1 < safe) {
		const uint64_t middle = unsafe + (safe - unsafe) / 2;

		offer->start = middle * step;
		if (reaches_steady_state(trial))
			safe = middle;
		else
			unsafe = middle;
	}
	offer->start = safe * step;
}

static uint64_t most_budget(const struct trial *trial, uint64_t at_most)
{
	const uint64_t grain = ss_grain(trial->core, trial->request->wcet | trial->request->period);
	const uint32_t cycle = (uint32_t)ss_whole_slots(trial->core, trial->core->cycle);
	const struct ss_windows fewest = has_line(trial) && trial->core->breathers.terms.window
						 ? ss_windows_for(cycle, cycle)
						 : no_windows;
	uint64_t fits = 0;

	at_most /= grain;
	while (fits < at_most) {
		const uint64_t middle = at_most - (at_most - fits) / 2;

		if (fits_steadily(trial, (uint32_t)(middle * grain), fewest))
			fits = middle;
		else
			at_most = middle - 1;
	}
	return fits * grain;
}

static enum ss_verdict test_task(const struct trial *trial)
{
	const struct ss_request *request = trial->request;
	const struct ss_core *core = trial->core;
	const struct ss_job *old = trial->existing;
	const struct ss_sporadic *guest = ss_find_sporadic(core, request->who.id);
	const bool sporadic = request->who.kind == SS_SPORADIC;
	uint64_t taken = core->reserved + ss_sporadic_ticks(core, core->cycle, request->who.id);
	uint64_t within_cap;

	if (!request->wcet || (uint64_t)request->opens + request->wcet > closes_at(request) ||
	    request->surplus > request->wcet || request->closes > request->period ||
	    request->release > SS_LAST_TICK || (old && old->who.kind != SS_TASK))
		return SS_INVALID;
	if (sporadic && (request->opens || request->closes ||
			 ss_max(request->period, request->deadline) > ss_ticks(core, SS_MAX_CYCLE)))
		return SS_INVALID;
	if ((!sporadic && core->cycle % request->period) ||
	    (request->former_period && core->cycle % request->former_period))
		return SS_BAD_PERIOD;
	if (sporadic ? core->line.count >= ss_line_room(&core->limits) && !guest
		     : core->task_count >= core->limits.tasks)
		return SS_FULL;
	if (guest && guest->is_counted_on && guest->changes_at > core->now)
		return SS_BUSY;
	if (old)
		taken -= ticks_per_cycle(core->cycle, old->wcet, old->period);
	within_cap = ss_positive_part((int64_t)(cap_ticks(core, core->cycle) - taken)) *
		     request->period / core->cycle;
	if (request->wcet > within_cap) {
		trial->offer->most_wcet = most_budget(trial, within_cap);
		return SS_OVER_CAP;
	}
	if (!find_windows(trial, request->wcet)) {
		trial->offer->most_wcet = most_budget(trial, request->wcet - 1);
		return SS_OVERLOAD;
	}
	find_start(trial);
	/* No start is safe by itself then. */
	return puts_off(trial) == SS_NEVER || reaches_steady_state(trial) ? SS_OK : SS_BUSY;
}

static enum ss_verdict test_table(const struct trial *trial)
{
	const struct ss_table *table = trial->request->table;
	const struct ss_core *core = trial->core;
	struct ss_offer *offer = trial->offer;
	uint32_t cycle;
	uint64_t tasks;

	if (!table)
		return SS_INVALID;
	if (core->swap_at != SS_NEVER)
		return SS_BUSY;
	if (table->most_open > core->limits.windows)
		return SS_FULL;
	cycle = (uint32_t)ss_ticks(core, table->cycle);
	tasks = task_ticks(core, cycle);
	if (tasks == SS_NEVER)
		return SS_BAD_PERIOD;
	if (tasks + ss_ticks(core, table->demand) + ss_sporadic_ticks(core, cycle, SS_NEVER) >
	    cap_ticks(core, cycle))
		return SS_OVER_CAP;
	/* By "earliest" the old table may have begun another cycle, and that one must stand. */
	offer->swap_at = core->in_force.table ? ss_round_up(offer->earliest + 1, core->cycle)
					      : offer->earliest;
	offer->start = table->count ? ss_round_up(offer->swap_at, cycle) : offer->swap_at;
	return find_windows(trial, 0) && reaches_steady_state(trial) ? SS_OK : SS_OVERLOAD;
}

static enum ss_verdict test_breathers(const struct trial *trial)
{
	trial->offer->start = trial->offer->earliest;
	if (!find_windows(trial, 0) || !changes_windows(trial->core, trial->offer))
		return SS_OVERLOAD;
	return reaches_steady_state(trial) ? SS_OK : SS_OVERLOAD;
}

static struct ss_core *copy_at_start(const struct trial *trial)
{
	add_overhead_to_jobs(greedy_copy(trial), trial->offer->start);
	ss_run_until(trial->scratch, trial->offer->earliest);
	ss_cut(trial->scratch, trial->offer->earliest);
	ss_forget_jobs_before(trial->scratch, trial->offer->start);
	ss_run_until(trial->scratch, trial->offer->start);
	return trial->scratch;
}

static enum ss_verdict test_job(const struct trial *trial)
{
	const struct ss_request *request = trial->request;
	struct ss_offer *offer = trial->offer;
	const uint64_t slot = ss_ticks(trial->core, 1);
	const uint64_t horizon = offer->earliest + SS_HORIZON * slot;
	struct ss_room room;
	uint64_t deadline;

	if (!request->wcet || request->wcet > SS_HORIZON * slot || request->release > horizon ||
	    request->deadline > horizon || request->deadline % slot || trial->existing)
		return SS_INVALID;
	if (trial->core->aperiodic_count >= trial->core->limits.jobs)
		return SS_FULL;
	offer->start = ss_max(request->release, offer->earliest);
	room = ss_room_for(copy_at_start(trial), ss_max(request->deadline, offer->start),
			   request->wcet);
	offer->most_wcet = ss_round_down(room.most_wcet, ss_grain(trial->core, request->wcet));
	if (request->wcet <= room.most_wcet)
		return SS_OK;
	deadline = ss_earliest_deadline(copy_at_start(trial), room.ahead + request->wcet);
	if (deadline <= ss_round_down(horizon, slot))
		offer->earliest_deadline = ss_round_up(deadline, slot);
	return SS_OVERLOAD;
}

static enum ss_verdict test(struct trial *trial)
{
	const struct ss_identity *who = &trial->request->who;

	if (trial->offer->earliest > SS_LAST_TICK)
		return SS_INVALID;
	if (trial->offer->earliest < trial->core->now + ss_raise_guard(trial->core))
		return SS_STALE;
	if (who->kind == SS_TABLE)
		return test_table(trial);
	if (who->kind == SS_BREATHERS)
		return test_breathers(trial);
	trial->existing = ss_find_job(trial->core, who->id);
	if (who->kind == SS_TASK || who->kind == SS_SPORADIC)
		return test_task(trial);
	return who->kind == SS_APERIODIC ? test_job(trial) : SS_INVALID;
}

bool ss_short_of_breath(const struct ss_core *core)
{
	const struct ss_breathers *breathers = &core->breathers;

	return breathers->terms.budget &&
	       (!breathers->plan.after.count ||
		ss_longest_window(breathers->plan.after) > breathers->terms.window);
}

/* A plan whose change has come is given as one whose change never does. */
static struct ss_breather_plan plan_in_force(const struct ss_core *core)
{
	const struct ss_breather_plan *plan = &core->breathers.plan;

	if (core->now < plan->from)
		return *plan;
	return (struct ss_breather_plan){ .before = plan->after, .until = SS_NEVER };
}

enum ss_verdict ss_test(const struct ss_core *core, struct ss_core *scratch,
			const struct ss_request *request, uint64_t earliest, struct ss_offer *offer)
{
	struct trial trial = { core, scratch, request, offer, NULL };

	*offer = (struct ss_offer){
		.earliest_deadline = SS_NEVER,
		.windows = core->breathers.plan.after,
		.former = plan_in_force(core),
		.earliest = earliest,
		.generation = core->generation,
		.breathers_taken = core->breathers.taken,
	};
	offer->verdict = test(&trial);
	return offer->verdict;
}

enum ss_verdict ss_commit(struct ss_core *core, const struct ss_request *request,
			  const struct ss_offer *offer)
{
	if (offer->verdict != SS_OK)
		return offer->verdict;
	if (offer->generation != core->generation ||
	    offer->earliest < core->now + ss_raise_guard(core))
		return SS_STALE;
	/* The test has not set time aside for a breather that the change does away with. */
	if (changes_windows(core, offer) && offer->breathers_taken != core->breathers.taken)
		return SS_STALE;
	add(core, request, offer);
	return SS_OK;
}
