// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Spare capacity at run time.
 *
 * Slot shifting keeps a number per interval, sc(I) = |I| - demand(I) + min(sc(next), 0), and when
 * a job runs it walks back through the intervals that the job's own has borrowed from. That walk
 * can be as long as the table. This file holds the same information in a form whose update is
 * logarithmic. Let
 *
 *	laxity(d) = (d - now) - the demand that is due by d
 *	spare(d)  = the least laxity at d or later.
 *
 * Then spare(d) is the sum of the positive spare capacities up to d, which is all that is ever
 * asked of them. Each slot of the cycle is a leaf worth 1 - the demand due at its end, and a tree
 * over the leaves gives the sum and the least prefix sum of any run of slots. Work done on a job
 * changes one leaf. The passing of a slot changes nothing: the run just starts later.
 *
 * A node has its planned value and, if it carries this cycle's stamp, a live one. So a new cycle
 * needs only a new stamp. Aperiodic jobs, which may be due many cycles ahead, stay out of the tree
 * and are subtracted between runs.
 */
#include "jobs.h"
#include "spare_index.h"

#define NONE (~(uint32_t)0)
/* The least prefix of an empty run. Far from overflow when sums are added to it. */
#define NO_PREFIX ((int64_t)1 << 62)

/* Consecutive slots: what they add to the laxity in all, and at the worst point. */
struct run {
	int64_t sum;
	int64_t least;
};

struct short_run {
	int32_t sum;
	int32_t least;
};

struct node {
	struct short_run planned;
	struct short_run live;
	uint64_t stamp;
};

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
	/* The hyperperiod, which serves as the cycle. */
	uint32_t length;
	bool tracking;
	uint64_t cycle_start;
	uint64_t stamp;
	struct run whole_cycle;
	/* Node i has the children 2i and 2i + 1. The leaves start at "length". */
	struct node *nodes;
	/* 0 to length. */
	struct boundary *boundaries;
};

static const struct run empty_run = { 0, NO_PREFIX };

static struct run join(struct run first, struct run second)
{
	return (struct run){ first.sum + second.sum,
			     ss_min_signed(first.least, first.sum + second.least) };
}

static struct run read_node(const struct ss_spare *spare, uint32_t index, bool live)
{
	const struct node *node = &spare->nodes[index];
	const struct short_run *run =
		live && node->stamp == spare->stamp ? &node->live : &node->planned;

	return (struct run){ run->sum, run->least };
}

static struct short_run join_children(const struct ss_spare *spare, uint32_t index, bool live)
{
	const struct run run =
		join(read_node(spare, 2 * index, live), read_node(spare, 2 * index + 1, live));

	return (struct short_run){ (int32_t)run.sum, (int32_t)run.least };
}

/* The slots [from, to) of one cycle. */
static struct run run_within(const struct ss_spare *spare, uint64_t from, uint64_t to, bool live)
{
	uint32_t left = (uint32_t)from + spare->length;
	uint32_t right = (uint32_t)to + spare->length;
	struct run head = empty_run;
	struct run tail = empty_run;

	for (; left < right; left /= 2, right /= 2) {
		if (left & 1)
			head = join(head, read_node(spare, left++, live));
		if (right & 1)
			tail = join(read_node(spare, --right, live), tail);
	}
	return join(head, tail);
}

/* The slots [from, to), in this cycle or later ones. */
static struct run run_between(const struct ss_spare *spare, uint64_t from, uint64_t to)
{
	const uint32_t length = spare->length;
	uint64_t start = spare->cycle_start;
	uint64_t cycles;
	struct run run;

	if (from - start >= length)
		start = from - from % length;
	run = run_within(spare, from - start, ss_min(to - start, length),
			 start == spare->cycle_start);
	if (to - start <= length)
		return run;
	cycles = (to - start) / length - 1;
	/* A cycle never lowers the laxity, so of many the first has the worst point. */
	if (cycles)
		run = join(run, (struct run){ (int64_t)cycles * spare->whole_cycle.sum,
					      spare->whole_cycle.least });
	return join(run, run_within(spare, 0, (to - start) % length, false));
}

size_t ss_spare_size(const struct ss_core *core)
{
	const size_t length = ss_hyperperiod(core);

	return sizeof(struct ss_spare) + 2 * length * sizeof(struct node) +
	       ss_round_up((length + 1) * sizeof(struct boundary), sizeof(uint64_t));
}

static void plan_job(struct ss_spare *spare, uint32_t release, uint32_t deadline, uint32_t wcet)
{
	struct short_run *leaf = &spare->nodes[spare->length + deadline - 1].planned;
	struct boundary *start = &spare->boundaries[release];
	struct boundary *end = &spare->boundaries[deadline];

	leaf->sum -= (int32_t)wcet;
	leaf->least = leaf->sum;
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
		for (uint32_t release = 0; release < spare->length; release += task->period)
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

	*spare = (struct ss_spare){ .length = length, .nodes = (struct node *)(spare + 1) };
	spare->boundaries = (struct boundary *)(spare->nodes + 2 * (size_t)length);
	for (uint32_t i = 0; i < length; i++)
		spare->nodes[length + i] = (struct node){ .planned = { 1, 1 } };
	for (uint32_t i = 0; i <= length; i++)
		spare->boundaries[i] = (struct boundary){ 0, NONE, NONE };
	plan_jobs(spare, core);
	link_boundaries(spare->boundaries, length);
	for (uint32_t i = length; --i;)
		spare->nodes[i] = (struct node){ .planned = join_children(spare, i, false) };
	spare->whole_cycle = run_within(spare, 0, length, false);
}

static uint32_t leaf_of(const struct ss_spare *spare, const struct ss_job *job)
{
	return spare->length + (uint32_t)(job->deadline - spare->cycle_start) - 1;
}

static void credit_leaf(struct ss_spare *spare, uint32_t leaf, uint64_t slots)
{
	const int32_t sum = (int32_t)(read_node(spare, leaf, true).sum + (int64_t)slots);

	spare->nodes[leaf].live = (struct short_run){ sum, sum };
	spare->nodes[leaf].stamp = spare->stamp;
}

static void repair_above(struct ss_spare *spare, uint32_t index)
{
	while (index /= 2) {
		/* Credits only raise sums, so an unchanged sum means that all above is right. */
		const struct short_run run = join_children(spare, index, true);

		if (run.sum == read_node(spare, index, true).sum)
			return;
		spare->nodes[index].live = run;
		spare->nodes[index].stamp = spare->stamp;
	}
}

void ss_spare_credit(struct ss_core *core, const struct ss_job *job, uint64_t remaining)
{
	struct ss_spare *spare = core->spare;
	const uint64_t freed = ss_demand_of(core, job) - ss_divide_up(remaining, core->full_speed);

	if (!freed || !spare->tracking || job->who.kind == SS_APERIODIC)
		return;
	credit_leaf(spare, leaf_of(spare, job), freed);
	repair_above(spare, leaf_of(spare, job));
}

/* All leaves first: jobs that share a deadline then share one walk up the tree. */
static void credit_work_done(struct ss_spare *spare, const struct ss_core *core)
{
	for (uint32_t i = 0; i < ss_job_count(core); i++) {
		const struct ss_job *job = ss_job_at(core, i);

		if (job->who.kind != SS_APERIODIC)
			credit_leaf(spare, leaf_of(spare, job),
				    job->wcet - ss_demand_of(core, job));
	}
	for (uint32_t i = 0; i < ss_job_count(core); i++) {
		const struct ss_job *job = ss_job_at(core, i);

		if (job->who.kind != SS_APERIODIC)
			repair_above(spare, leaf_of(spare, job));
	}
}

void ss_spare_follow(struct ss_core *core)
{
	struct ss_spare *spare = core->spare;

	if (core->now < (spare->tracking ? spare->cycle_start + spare->length : core->settles_at))
		return;
	spare->cycle_start = core->now - core->now % spare->length;
	spare->stamp++;
	if (!spare->tracking)
		credit_work_done(spare, core);
	spare->tracking = true;
}

void ss_spare_install(struct ss_core *core, struct ss_spare *spare, uint64_t at)
{
	core->spare = spare;
	if (spare) {
		spare->tracking = false;
		ss_spare_follow(core);
	}
	ss_cut(core, at);
}

bool ss_spare_known(const struct ss_core *core)
{
	return core->spare && core->spare->tracking;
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
			const struct run run = run_between(spare, at, job->deadline);

			least = ss_min_signed(least, laxity + run.least);
			laxity += run.sum;
			at = job->deadline;
		}
		laxity -= (int64_t)ss_demand_of(core, job);
		least = ss_min_signed(least, laxity);
	}
	/* No job crosses the end of a cycle, so beyond it the laxity is never lower. */
	end = ss_round_up(at, spare->length);
	least = ss_min_signed(least, laxity + run_between(spare, at, end).least);
	return least > 0 ? (uint64_t)least : 0;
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
		return ss_min(first, spare->cycle_start + spare->length + in_any_cycle);
	return first;
}

uint64_t ss_interval_start(const struct ss_core *core, uint64_t deadline)
{
	const struct ss_spare *spare = core->spare;
	const uint64_t cycle_start = (deadline - 1) / spare->length * spare->length;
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
