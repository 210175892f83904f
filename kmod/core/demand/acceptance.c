// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The acceptance test: does one more job fit, and if not, what would?
 *
 * Terms. The laxity at a deadline d is the time that is left over by then,
 *
 *	laxity(d) = (d - now) - the demand that is due by d.
 *
 * It has two parts. P(d) is the laxity that the tasks, the table, the breathers and the costs
 * leave, and A(d) is the aperiodic demand that is due by d, so laxity(d) = P(d) - A(d). The core
 * is steady once all that was admitted has started and a new hyperperiod H has begun. From then on
 *
 *	P(d + H) = P(d) + gain,		gain = H x (1 - their share).
 *
 * The test. A job (now, D, C) adds C to the demand of every deadline from D on, so it fits if and
 * only if
 *
 *	C <= the least laxity(d) with d >= D.					(1)
 *
 * That least laxity is the paper's sum of positive spare capacities up to D, with D's interval
 * split there. Only windows that start now can hold the new job, and all others were feasible
 * before, so the test is exact. For a later release, the caller runs a copy under EDF up to it and
 * asks there: EDF is optimal, and does nothing different for a job that is not yet released.
 *
 * (1) ranges over all future deadlines. It is brought down to one hyperperiod in three steps.
 *
 *  1. A rises only at aperiodic deadlines. Call D and each of those after it a checkpoint. Then
 *
 *	least laxity from D on = the least over checkpoints a of (least P from a on) - A(a).  (2)
 *
 *  2. A checkpoint far ahead is moved back by k hyperperiods into the first steady one:
 *
 *	least P from a on = (least P from a - kH on) + k x gain.		(3)
 *
 *  3. In a steady hyperperiod P is never lower than at its start. So one scan of the deadlines, up
 *     to the end of the first steady hyperperiod, finds the least P after every checkpoint.
 */
#include "acceptance.h"

#include "../state/costs.h"
#include "demand.h"

/* A checkpoint is a heap item: a moved deadline a, with the tie A(a) above the number of moves. */
#define MOVES_BITS 32

static uint64_t gain_per_hyperperiod(const struct ss_demand *scan)
{
	const struct ss_core *core = scan->core;
	const struct ss_windows windows = core->breathers.plan.after;
	const uint64_t breathers =
		windows.count ? scan->hyperperiod / ss_ticks(core, windows.span) * windows.count
			      : 0;

	const uint64_t free =
		(uint64_t)(core->cycle - core->reserved) * scan->hyperperiod / core->cycle -
		breathers * ss_ticks(core, core->breathers.terms.budget);

	return free - ss_min(free, ss_overhead_in(core, scan->hyperperiod));
}

/* The supply from now up to a time, before the first costs. */
static uint64_t supply_by(const struct ss_core *core, uint64_t time)
{
	return time - core->now - ss_overhead_in(core, time - core->now);
}

/*
 * Repeating work in hand, a cycle of the table and two breathers, or SS_NEVER while the share may
 * change.
 */
static uint64_t backlog_of(const struct ss_core *core)
{
	const struct ss_table *table = ss_settled_table(core);
	uint64_t ticks =
		ss_first_costs(core) +
		ss_ticks(core, (table ? table->demand : 0) + 2ULL * core->breathers.terms.budget);

	if (core->settles_at > core->now || core->swap_at != SS_NEVER)
		return SS_NEVER;
	for (uint32_t i = 0; i < ss_job_count(core); i++) {
		const struct ss_job *job = ss_job_at(core, i);

		if (job->who.kind != SS_APERIODIC)
			ticks += job->demand + (ss_is_narrow(job) ? job->wcet : 0);
	}
	return ticks;
}

/*
 * A time from which P is never below this, or SS_NEVER. It often ends a scan long before the
 * hyperperiod does: P(d) >= (d - now) x gain / H - backlog.
 */
static uint64_t always_has_from(const struct ss_demand *scan, uint64_t backlog, uint64_t laxity)
{
	const uint64_t gain = gain_per_hyperperiod(scan);

	if (!gain || backlog == SS_NEVER)
		return SS_NEVER;
	return scan->core->now + ss_divide_up((backlog + laxity) * scan->hyperperiod, gain);
}

/* Step 2: k = (deadline - steady_from) / H, rounded down. */
static void add_checkpoint(const struct ss_demand *scan, uint64_t deadline, uint64_t aperiodic)
{
	const uint64_t moves = deadline > scan->steady_from
				       ? (deadline - scan->steady_from) / scan->hyperperiod
				       : 0;

	ss_heap_push(&scan->core->waiting, deadline - moves * scan->hyperperiod,
		     aperiodic << MOVES_BITS | moves);
}

/* Step 1: at a deadline, and at each later one from which the laxity may be below "enough". */
static void add_checkpoints(const struct ss_demand *scan, uint64_t backlog, uint64_t deadline,
			    uint64_t enough)
{
	const struct ss_core *core = scan->core;
	uint64_t aperiodic = 0;
	uint64_t by_deadline = 0;

	for (uint32_t i = 0; i < core->aperiodic_count; i++) {
		const struct ss_job *job = &core->jobs[core->aperiodic[i]];

		aperiodic += job->demand;
		if (job->deadline <= deadline)
			by_deadline = aperiodic;
		else if (job->deadline < always_has_from(scan, backlog, enough + aperiodic))
			add_checkpoint(scan, job->deadline, aperiodic);
	}
	add_checkpoint(scan, deadline, by_deadline);
}

/* Adds the demand due by "end" to *demand, and returns the least P up to and at "end". */
static int64_t scan_to(struct ss_demand *scan, uint64_t end, uint64_t *demand)
{
	int64_t least = (int64_t)SS_LAST_TICK;
	struct ss_due due;

	while (ss_demand_next(scan, end, &due)) {
		*demand += due.ticks;
		least = ss_min_signed(least,
				      (int64_t)(supply_by(scan->core, due.deadline) - *demand));
	}
	return ss_min_signed(least, (int64_t)(supply_by(scan->core, end) - *demand));
}

/* A time by which P, which is "laxity" at "from", has been at its lowest from there on. */
static uint64_t lowest_by(const struct ss_demand *scan, uint64_t backlog, uint64_t from,
			  int64_t laxity)
{
	const uint64_t hyperperiod_end =
		ss_max(scan->steady_from, ss_round_up(from, scan->hyperperiod));

	return ss_min(hyperperiod_end,
		      ss_max(from, always_has_from(scan, backlog, ss_positive_part(laxity))));
}

/*
 * Step 3. It empties the heap of checkpoints as a heapsort does, which leaves the last one first.
 * Each one's time becomes the least P from there to the next.
 */
static void scan_checkpoints(struct ss_demand *scan, uint64_t backlog)
{
	struct ss_heap *heap = &scan->core->waiting;
	uint64_t demand = ss_first_costs(scan->core);

	scan_to(scan, ss_heap_first_time(heap), &demand);
	while (heap->count) {
		struct ss_heap_item checkpoint = heap->items[0];
		const int64_t here = (int64_t)(supply_by(scan->core, checkpoint.time) - demand);
		uint64_t end;

		ss_heap_remove(heap, 0);
		end = heap->count ? ss_heap_first_time(heap)
				  : lowest_by(scan, backlog, checkpoint.time, here);
		checkpoint.time = (uint64_t)ss_min_signed(here, scan_to(scan, end, &demand));
		heap->items[heap->count] = checkpoint;
	}
}

/* Equations (2) and (3), from the last checkpoint back to the first. */
struct ss_room ss_room_for(struct ss_core *core, uint64_t deadline, uint64_t wcet)
{
	const uint64_t backlog = backlog_of(core);
	struct ss_room room = { .most_wcet = SS_NEVER };
	int64_t least = (int64_t)SS_LAST_TICK;
	struct ss_demand scan;
	uint64_t gain;
	uint32_t count;

	ss_demand_begin(&scan, core);
	gain = gain_per_hyperperiod(&scan);
	add_checkpoints(&scan, backlog, deadline, ss_max(deadline - core->now, wcet));
	count = core->waiting.count;
	scan_checkpoints(&scan, backlog);
	for (uint32_t i = 0; i < count; i++) {
		const struct ss_heap_item checkpoint = core->waiting.items[i];
		const uint64_t aperiodic = checkpoint.tie >> MOVES_BITS;
		const uint64_t moves = (uint32_t)checkpoint.tie;
		uint64_t laxity;

		least = ss_min_signed(least, (int64_t)checkpoint.time);
		laxity = ss_positive_part(least + (int64_t)(moves * gain) - (int64_t)aperiodic);
		room.most_wcet = ss_min(room.most_wcet, laxity);
		if (laxity < wcet)
			room.ahead = ss_max(room.ahead, aperiodic);
	}
	return room;
}

/* Adds the demand due by "end" to *work, and returns that as of the last deadline it overruns. */
static uint64_t push_past_overruns(struct ss_demand *scan, uint64_t end, uint64_t *work)
{
	uint64_t answer = *work;
	struct ss_due due;

	while (ss_demand_next(scan, end, &due)) {
		*work += due.ticks;
		if (*work > supply_by(scan->core, due.deadline))
			answer = *work;
	}
	return answer;
}

/*
 * A job of C ticks that is due at D fits beside the repeating work if P(d) >= C for all d >= D. So
 * the answer is the time at which it would finish after the last deadline with P(d) < C. Beyond the
 * first steady hyperperiod, each further one takes "gain" off what is still to do, so all but the
 * last are skipped.
 */
uint64_t ss_earliest_deadline(struct ss_core *core, uint64_t ticks)
{
	const uint64_t backlog = backlog_of(core);
	uint64_t work = ss_first_costs(core) + ticks;
	struct ss_demand scan;
	uint64_t fits_from;
	uint64_t repeats;
	uint64_t answer;
	uint64_t gain;

	ss_demand_begin(&scan, core);
	fits_from = always_has_from(&scan, backlog, ticks);
	answer = push_past_overruns(&scan, ss_min(scan.steady_from, fits_from), &work);
	if (work <= supply_by(core, scan.steady_from))
		return core->now + ss_window_for(core, answer);
	gain = gain_per_hyperperiod(&scan);
	if (!gain)
		return SS_NEVER;
	repeats = (work - supply_by(core, scan.steady_from) - 1) / gain;
	work -= repeats * gain;
	answer = push_past_overruns(&scan, scan.steady_from + scan.hyperperiod, &work);
	return core->now + ss_window_for(core, answer) + repeats * scan.hyperperiod;
}
