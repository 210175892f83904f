// SPDX-License-Identifier: GPL-2.0-or-later
/* The part of a spare index that never changes: the plan of one cycle, and look-ups in it. */
#include "jobs.h"
#include "spare_index.h"
#include "spare_state.h"

static struct ss_tree tree_shape(const struct ss_core *core, uint32_t length)
{
	const struct ss_table *table = ss_settled_table(core);
	uint64_t longest = 1;

	for (uint32_t i = 0; table && i < table->count; i++)
		longest = ss_max(longest, table->entries[i].deadline - table->entries[i].release);
	for (uint32_t i = 0; i < ss_job_count(core); i++) {
		if (ss_is_lasting_task(ss_job_at(core, i)))
			longest = ss_max(longest, ss_job_at(core, i)->period);
	}
	return ss_tree_shape(length, (uint32_t)longest);
}

size_t ss_spare_size(const struct ss_core *core)
{
	const uint32_t length = ss_hyperperiod(core);
	const struct ss_tree tree = tree_shape(core, length);

	return sizeof(struct ss_spare) + ss_tree_size(&tree) +
	       (length + 1) * sizeof(struct ss_boundary);
}

static void plan_job(struct ss_spare *spare, uint32_t release, uint32_t deadline, uint32_t wcet)
{
	struct ss_boundary *start = &spare->boundaries[release];
	struct ss_boundary *end = &spare->boundaries[deadline];

	ss_tree_leaves(&spare->tree)[deadline] -= (int32_t)wcet;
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

/* Turns what is due at each slot into what has built up to it, and what lies beyond it. */
static void link_slots(struct ss_spare *spare)
{
	struct ss_boundary *boundaries = spare->boundaries;
	int32_t *laxity = ss_tree_leaves(&spare->tree);

	for (uint32_t i = 0; i < spare->length; i++) {
		laxity[i + 1] += laxity[i] + 1;
		boundaries[i + 1].previous_deadline = boundaries[i].first_release == SS_NO_SLOT
							      ? boundaries[i].previous_deadline
							      : i;
	}
	boundaries[spare->length].least_laxity = laxity[spare->length];
	for (uint32_t i = spare->length; i--;) {
		const struct ss_boundary *next = &boundaries[i + 1];

		boundaries[i].next_deadline =
			(uint32_t)ss_min(boundaries[i].next_deadline, next->next_deadline);
		boundaries[i].least_laxity = (int32_t)ss_min_signed(laxity[i], next->least_laxity);
	}
}

void ss_spare_build(struct ss_spare *spare, const struct ss_core *core)
{
	const uint32_t length = ss_hyperperiod(core);
	char *memory = (char *)(spare + 1);

	*spare = (struct ss_spare){
		.tree = tree_shape(core, length),
		.length = length,
		.last_job_at = SS_NEVER,
	};
	ss_tree_init(&spare->tree, memory);
	spare->boundaries = (struct ss_boundary *)(memory + ss_tree_size(&spare->tree));
	for (uint32_t i = 0; i <= length; i++)
		spare->boundaries[i] = (struct ss_boundary){ 0, SS_NO_SLOT, SS_NO_SLOT, 0 };
	plan_jobs(spare, core);
	link_slots(spare);
	ss_tree_finish(&spare->tree, length);
}

uint64_t ss_first_deadline_with_work(const struct ss_core *core)
{
	const struct ss_spare *spare = core->spare;
	const uint32_t here = spare->boundaries[core->now - spare->cycle_start + 1].next_deadline;
	const uint32_t in_any_cycle = spare->boundaries[0].next_deadline;
	uint64_t first = ss_heap_first_time(&core->ready);

	if (core->aperiodic_count)
		first = ss_min(first, core->jobs[core->aperiodic[0]].deadline);
	if (here != SS_NO_SLOT)
		return ss_min(first, spare->cycle_start + here);
	if (in_any_cycle != SS_NO_SLOT)
		return ss_min(first, spare->cycle_start + spare->length + in_any_cycle);
	return first;
}

uint64_t ss_interval_start(const struct ss_core *core, uint64_t deadline)
{
	const struct ss_spare *spare = core->spare;
	const uint64_t cycle_start = (deadline - 1) / spare->length * spare->length;
	const struct ss_boundary *end = &spare->boundaries[deadline - cycle_start];
	uint64_t previous = ss_max(core->now, (deadline - 1) / core->cycle * core->cycle);
	uint64_t release = SS_NEVER;

	if (core->reserved_slots)
		previous = ss_max(previous, cycle_start + end->previous_deadline);
	if (end->first_release != SS_NO_SLOT)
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
