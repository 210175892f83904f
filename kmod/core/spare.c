// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Spare capacity at run time.
 *
 * Slot shifting keeps a number per interval, sc(I) = |I| - demand(I) + min(sc(next), 0), and when
 * a job runs it walks back through the intervals that the job's own has borrowed from. That walk
 * can be as long as the table. This file holds the same information in a form whose update is
 * logarithmic in the longest window, however long the table. Let
 *
 *	laxity(d) = (d - now) - the demand that is due by d
 *	spare(d)  = the least laxity at d or later.
 *
 * Then spare(d) is the sum of the positive spare capacities up to d, which is all that is ever
 * asked of them. Each slot of the cycle is worth 1 - the demand due at its end, and spare_tree.h
 * gives the sum and the least prefix sum of any run of slots. Work done on a job changes one slot's
 * worth. The passing of a slot changes nothing: the run just starts later. Aperiodic jobs, which
 * may be due many cycles ahead, stay out of the tree and are subtracted between runs.
 */
#include "jobs.h"
#include "spare_index.h"
#include "spare_tree.h"

#define NONE (~(uint32_t)0)
/* Bounds the time under the lock when an index is installed on a crowded core. */
#define CREDITS_AT_ONCE 48

/* What is planned around the boundary between two slots, in slots from the cycle's start. */
struct boundary {
	/* The last deadline before it, or 0. */
	uint32_t previous_deadline;
	/* The earliest release of the jobs due at it, or NONE. */
	uint32_t first_release;
	/* The earliest deadline of the jobs released at it or later, or NONE. */
	uint32_t next_deadline;
};

struct ss_spare {
	/* Its length is the hyperperiod, which serves as the cycle. */
	struct ss_tree tree;
	uint64_t cycle_start;
	/* False until the core has settled. */
	bool following;
	/* The tree knows the work done on the jobs in the places below this one. */
	uint32_t known_places;
	/* When an aperiodic job last ran or ended, or SS_NEVER. */
	uint64_t last_job_at;
	/* 0 to length. */
	struct boundary *boundaries;
};

/* The slots [from, to), in this cycle or later ones. */
static struct ss_run run_between(const struct ss_spare *spare, uint64_t from, uint64_t to)
{
	const struct ss_tree *tree = &spare->tree;
	const uint32_t length = tree->length;
	uint64_t start = spare->cycle_start;
	uint64_t cycles;
	struct ss_run run;

	if (from - start < length) {
		run = ss_tree_live(tree, from - start, ss_min(to - start, length));
	} else {
		start = from - from % length;
		run = ss_tree_planned(tree, from - start, ss_min(to - start, length));
	}
	if (to - start <= length)
		return run;
	cycles = (to - start) / length - 1;
	if (cycles) {
		/* A cycle never lowers the laxity, so of many the first has the worst point. */
		struct ss_run whole = ss_tree_planned(tree, 0, length);

		whole.sum *= (int64_t)cycles;
		run = ss_join(run, whole);
	}
	return ss_join(run, ss_tree_planned(tree, 0, (to - start) % length));
}

size_t ss_spare_size(const struct ss_core *core)
{
	const uint32_t length = ss_hyperperiod(core);

	return sizeof(struct ss_spare) + ss_tree_size(length) +
	       ss_round_up((length + 1) * sizeof(struct boundary), sizeof(uint64_t));
}

static void plan_job(struct ss_spare *spare, uint32_t release, uint32_t deadline, uint32_t wcet)
{
	struct boundary *start = &spare->boundaries[release];
	struct boundary *end = &spare->boundaries[deadline];

	ss_tree_plan(&spare->tree, release, deadline, wcet);
	start->next_deadline = (uint32_t)ss_min(start->next_deadline, deadline);
	end->first_release = (uint32_t)ss_min(end->first_release, release);
}

static void plan_jobs(struct ss_spare *spare, const struct ss_core *core)
{
	const struct ss_table *table = ss_settled_table(core);

	for (uint32_t i = 0; table && i < table->count; i++) {
		const struct ss_table_entry *entry = &table->entries[i];

		plan_job(spare, entry->release, entry->deadline, entry->wcet);
	}
	for (uint32_t i = 0; i < ss_job_count(core); i++) {
		const struct ss_job *task = ss_job_at(core, i);

		if (!ss_is_lasting_task(task))
			continue;
		for (uint32_t release = 0; release < spare->tree.length; release += task->period)
			plan_job(spare, release, release + task->period, task->wcet);
	}
}

static void link_boundaries(struct boundary *boundaries, uint32_t length)
{
	for (uint32_t i = 0; i < length; i++)
		boundaries[i + 1].previous_deadline =
			boundaries[i].first_release == NONE ? boundaries[i].previous_deadline : i;
	for (uint32_t i = length; i--;)
		boundaries[i].next_deadline = (uint32_t)ss_min(boundaries[i].next_deadline,
							       boundaries[i + 1].next_deadline);
}

void ss_spare_build(struct ss_spare *spare, const struct ss_core *core)
{
	const uint32_t length = ss_hyperperiod(core);
	char *memory = (char *)(spare + 1);

	*spare = (struct ss_spare){ .last_job_at = SS_NEVER };
	spare->boundaries = (struct boundary *)(memory + ss_tree_size(length));
	ss_tree_init(&spare->tree, memory, length);
	for (uint32_t i = 0; i <= length; i++)
		spare->boundaries[i] = (struct boundary){ 0, NONE, NONE };
	plan_jobs(spare, core);
	link_boundaries(spare->boundaries, length);
	ss_tree_finish(&spare->tree);
}

static void credit(struct ss_spare *spare, const struct ss_job *job, uint64_t slots)
{
	ss_tree_credit(&spare->tree, (uint32_t)(job->deadline - spare->cycle_start),
		       (int32_t)slots);
}

void ss_spare_credit(struct ss_core *core, const struct ss_job *job, uint64_t remaining)
{
	const uint64_t freed = ss_demand_of(core, job) - ss_divide_up(remaining, core->full_speed);

	if (job->who.kind == SS_APERIODIC)
		core->spare->last_job_at = core->now;
	else if (freed && job - core->jobs < core->spare->known_places)
		credit(core->spare, job, freed);
}

/* Tells a new index of the work that was done before it came, some jobs at a time. */
static void catch_up(struct ss_spare *spare, const struct ss_core *core)
{
	for (uint32_t credits = 0; spare->known_places < core->places_used; spare->known_places++) {
		const struct ss_job *job = &core->jobs[spare->known_places];

		if (!job->released || job->who.kind == SS_APERIODIC ||
		    ss_demand_of(core, job) == job->wcet)
			continue;
		if (credits++ == CREDITS_AT_ONCE)
			return;
		credit(spare, job, job->wcet - ss_demand_of(core, job));
	}
	spare->known_places = SS_MAX_JOBS;
}

void ss_spare_follow(struct ss_core *core)
{
	struct ss_spare *spare = core->spare;
	const uint32_t length = spare->tree.length;

	if (core->now >= (spare->following ? spare->cycle_start + length : core->settles_at)) {
		spare->following = true;
		spare->cycle_start = core->now - core->now % length;
		ss_tree_forget(&spare->tree);
	}
	if (spare->following && spare->known_places != SS_MAX_JOBS)
		catch_up(spare, core);
}

void ss_spare_install(struct ss_core *core, struct ss_spare *spare, uint64_t at)
{
	core->spare = spare;
	if (spare) {
		spare->following = false;
		spare->known_places = 0;
		ss_spare_follow(core);
	}
	ss_cut(core, at);
}

bool ss_spare_known(const struct ss_core *core)
{
	return core->spare && core->spare->known_places == SS_MAX_JOBS;
}

uint64_t ss_spare_until(const struct ss_core *core, uint64_t slot)
{
	const struct ss_spare *spare = core->spare;
	int64_t laxity = run_between(spare, core->now, slot).sum;
	int64_t least = laxity;
	uint64_t at = slot;
	uint64_t end;

	for (uint32_t i = 0; i < core->aperiodic_count; i++) {
		const struct ss_job *job = &core->jobs[core->aperiodic[i]];

		if (job->deadline > at) {
			const struct ss_run run = run_between(spare, at, job->deadline);

			least = ss_min_signed(least, laxity + run.least);
			laxity += run.sum;
			at = job->deadline;
		}
		laxity -= (int64_t)ss_demand_of(core, job);
		least = ss_min_signed(least, laxity);
	}
	/* No job crosses the end of a cycle, so beyond it the laxity is never lower. */
	end = spare->cycle_start + spare->tree.length;
	if (at > end)
		end = ss_round_up(at, spare->tree.length);
	least = ss_min_signed(least, laxity + run_between(spare, at, end).least);
	return least > 0 ? (uint64_t)least : 0;
}

bool ss_had_job_within(const struct ss_core *core, uint64_t slots)
{
	const uint64_t last = core->spare->last_job_at;

	return core->aperiodic_count || (last != SS_NEVER && core->now - last < slots);
}

uint64_t ss_first_deadline_with_work(const struct ss_core *core)
{
	const struct ss_spare *spare = core->spare;
	const uint32_t here = spare->boundaries[core->now - spare->cycle_start + 1].next_deadline;
	const uint32_t in_any_cycle = spare->boundaries[0].next_deadline;
	uint64_t first = ss_heap_first_time(&core->ready);

	if (core->aperiodic_count)
		first = ss_min(first, core->jobs[core->aperiodic[0]].deadline);
	if (here != NONE)
		return ss_min(first, spare->cycle_start + here);
	if (in_any_cycle != NONE)
		return ss_min(first, spare->cycle_start + spare->tree.length + in_any_cycle);
	return first;
}

uint64_t ss_interval_start(const struct ss_core *core, uint64_t deadline)
{
	const struct ss_spare *spare = core->spare;
	const uint64_t cycle_start = (deadline - 1) / spare->tree.length * spare->tree.length;
	const struct boundary *end = &spare->boundaries[deadline - cycle_start];
	uint64_t previous = ss_max(core->now, (deadline - 1) / core->cycle * core->cycle);
	uint64_t release = SS_NEVER;

	if (core->reserved_slots)
		previous = ss_max(previous, cycle_start + end->previous_deadline);
	if (end->first_release != NONE)
		release = cycle_start + end->first_release;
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
