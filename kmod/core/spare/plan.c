// SPDX-License-Identifier: GPL-2.0-or-later
/* The part of a spare index that never changes: the plan of one cycle, and look-ups in it. */
#include "../state/jobs.h"
#include "index.h"
#include "spare.h"

/* An index without its memory. Its step is the longest on which every deadline lies. */
static struct ss_spare shape_of(const struct ss_core *core)
{
	const struct ss_table *table = ss_settled_table(core);
	struct ss_spare spare = { .ticks = ss_hyperperiod(core), .last_job_at = SS_NEVER };
	uint64_t periods = ss_ticks(core, 1);
	uint64_t longest = 1;

	for (uint32_t i = 0; table && i < table->count; i++)
		longest = ss_max(longest, table->entries[i].deadline - table->entries[i].release);
	longest = ss_ticks(core, longest);
	for (uint32_t i = 0; i < ss_job_count(core); i++) {
		const struct ss_job *task = ss_job_at(core, i);

		if (ss_is_lasting_task(task)) {
			longest = ss_max(longest, task->period);
			periods |= task->period | task->release | task->deadline;
		}
	}
	spare.longest_window = (uint32_t)longest;
	spare.step_bits = (uint32_t)__builtin_ctzll(periods);
	spare.length = spare.ticks >> spare.step_bits;
	spare.tree = ss_tree_shape(spare.length, (uint32_t)(longest >> spare.step_bits));
	return spare;
}

size_t ss_spare_size(const struct ss_core *core)
{
	const struct ss_spare spare = shape_of(core);

	return sizeof(spare) + ss_tree_size(&spare.tree) +
	       ss_round_up((spare.length + 1) * sizeof(struct ss_boundary), sizeof(uint64_t));
}

static void plan_job(struct ss_spare *spare, uint64_t release_tick, uint64_t deadline_tick,
		     uint64_t wcet)
{
	const uint64_t release = release_tick >> spare->step_bits;
	const uint64_t deadline = deadline_tick >> spare->step_bits;
	struct ss_boundary *start = &spare->boundaries[release];
	struct ss_boundary *end = &spare->boundaries[deadline];

	ss_tree_leaves(&spare->tree)[deadline] -= (int32_t)wcet;
	start->next_deadline = (uint32_t)ss_min(start->next_deadline, deadline);
	end->first_release = (uint32_t)ss_min(end->first_release, release);
}

static void plan_jobs(struct ss_spare *spare, const struct ss_core *core)
{
	const struct ss_table *table = ss_settled_table(core);

	for (uint64_t base = 0; table && base < spare->ticks; base += core->cycle) {
		for (uint32_t i = 0; i < table->count; i++) {
			const struct ss_table_entry *entry = &table->entries[i];

			plan_job(spare, base + ss_ticks(core, entry->release),
				 base + ss_ticks(core, entry->deadline),
				 ss_ticks(core, entry->wcet));
		}
	}
	for (uint32_t i = 0; i < ss_job_count(core); i++) {
		const struct ss_job *task = ss_job_at(core, i);

		if (!ss_is_lasting_task(task))
			continue;
		for (uint64_t at = ss_opens(task); at < spare->ticks; at += task->period)
			plan_job(spare, at, at + ss_window(task), task->wcet);
	}
}

/* They lessen the laxity, but end no interval and wake no core. */
static void plan_breathers(struct ss_spare *spare, const struct ss_core *core)
{
	const struct ss_breathers *breathers = &core->breathers;

	for (uint64_t time = 0; breathers->plan.after.count && time < spare->ticks;) {
		const struct ss_breather breather =
			ss_breather_at(breathers->plan.after, breathers->terms.budget,
				       core->clock.slot_bits, time);

		time = breather.deadline;
		spare->boundaries[(time >> spare->step_bits) - 1].least_before_breather =
			SS_NO_LAXITY;
		ss_tree_leaves(&spare->tree)[time >> spare->step_bits] -= (int32_t)breather.demand;
	}
}

/* A plan that lost ground in every cycle would leave no laxity to repay a pile-up from. */
static void plan_overhead(struct ss_spare *spare, const struct ss_core *core)
{
	int64_t free =
		spare->ticks - (int64_t)(ss_pile_up(core) * spare->ticks / spare->longest_window);

	for (uint32_t i = 0; i <= spare->length; i++)
		free += ss_tree_leaves(&spare->tree)[i];
	spare->overhead = (uint32_t)ss_min(
		core->overhead, (ss_positive_part(free) << SS_OVERHEAD_BITS) / spare->ticks);
	spare->overhead = (uint32_t)ss_max(spare->overhead, core->line.share);
}

/* Turns what is due at each step into what has built up to it, and what lies beyond it. */
static void link_steps(struct ss_spare *spare)
{
	struct ss_boundary *boundaries = spare->boundaries;
	int32_t *laxity = ss_tree_leaves(&spare->tree);

	for (uint32_t i = 0; i < spare->length; i++) {
		laxity[i + 1] += laxity[i] + (1 << spare->step_bits) -
				 (int32_t)(ss_planned_overhead(spare, ss_ticks_in(spare, i + 1)) -
					   ss_planned_overhead(spare, ss_ticks_in(spare, i)));
		boundaries[i + 1].previous_deadline = boundaries[i].first_release == SS_NO_STEP
							      ? boundaries[i].previous_deadline
							      : i;
	}
	boundaries[spare->length].least_laxity = laxity[spare->length];
	for (uint32_t i = spare->length; i--;) {
		const struct ss_boundary *next = &boundaries[i + 1];

		boundaries[i].next_deadline =
			(uint32_t)ss_min(boundaries[i].next_deadline, next->next_deadline);
		boundaries[i].least_laxity = (int32_t)ss_min_signed(laxity[i], next->least_laxity);
		/* The last step before a breather's deadline has been marked. */
		boundaries[i].least_before_breather =
			(int32_t)ss_min_signed(laxity[i], boundaries[i].least_before_breather
								  ? SS_NO_LAXITY
								  : next->least_before_breather);
	}
}

void ss_spare_build(struct ss_spare *spare, const struct ss_core *core)
{
	char *memory = (char *)(spare + 1);

	*spare = shape_of(core);
	ss_tree_init(&spare->tree, memory);
	spare->boundaries = (struct ss_boundary *)(memory + ss_tree_size(&spare->tree));
	for (uint32_t i = 0; i <= spare->length; i++)
		spare->boundaries[i] = (struct ss_boundary){ 0, SS_NO_STEP, SS_NO_STEP, 0, 0 };
	plan_jobs(spare, core);
	plan_breathers(spare, core);
	plan_overhead(spare, core);
	link_steps(spare);
	ss_tree_finish(&spare->tree, spare->length);
}

uint64_t ss_longest_window_planned(const struct ss_core *core)
{
	return core->spare->longest_window;
}

uint64_t ss_first_deadline_with_work(const struct ss_core *core)
{
	const struct ss_spare *spare = core->spare;
	const uint32_t here = spare->boundaries[ss_step_at(spare, core->now) + 1].next_deadline;
	const uint32_t in_any_cycle = spare->boundaries[0].next_deadline;
	uint64_t first = ss_heap_first_time(&core->ready);

	if (core->aperiodic_count)
		first = ss_min(first, core->jobs[core->aperiodic[0]].deadline);
	if (here != SS_NO_STEP)
		return ss_min(first, spare->cycle_start + ss_ticks_in(spare, here));
	if (in_any_cycle != SS_NO_STEP)
		return ss_min(first,
			      spare->cycle_start + spare->ticks + ss_ticks_in(spare, in_any_cycle));
	return first;
}

uint64_t ss_interval_start(const struct ss_core *core, uint64_t deadline)
{
	const struct ss_spare *spare = core->spare;
	const uint64_t cycle_start = ss_round_down(deadline - 1, spare->ticks);
	const struct ss_boundary *end =
		&spare->boundaries[(deadline - cycle_start) >> spare->step_bits];
	uint64_t previous = ss_max(core->now, ss_round_down(deadline - 1, core->cycle));
	uint64_t release = SS_NEVER;

	if (core->reserved)
		previous =
			ss_max(previous, cycle_start + ss_ticks_in(spare, end->previous_deadline));
	if (end->first_release != SS_NO_STEP)
		release = cycle_start + ss_ticks_in(spare, end->first_release);
	for (uint32_t i = 0; i < core->aperiodic_count; i++) {
		const struct ss_job *job = &core->jobs[core->aperiodic[i]];

		if (job->deadline > deadline)
			break;
		if (job->deadline < deadline)
			previous = ss_max(previous, job->deadline);
		else
			release = ss_min(release, job->release);
	}
	return ss_max(previous, release);
}
