/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Inside the core: what a spare index holds. plan.c builds it, spare.c keeps it current. */
#ifndef SLOTSHIFT_CORE_SPARE_INDEX_H
#define SLOTSHIFT_CORE_SPARE_INDEX_H

#include "../state/costs.h"
#include "tree.h"

#define SS_NO_STEP (~(uint32_t)0)

/* What is planned around the boundary between two steps, in steps from the cycle's start. */
struct ss_boundary {
	/* The last deadline before it, or 0. */
	uint32_t previous_deadline;
	/* The earliest release of the jobs due at it, or SS_NO_STEP. */
	uint32_t first_release;
	/* The earliest deadline of the jobs released at it or later, or SS_NO_STEP. */
	uint32_t next_deadline;
	/* The least planned laxity here or later. No job crosses the end of a cycle. */
	int32_t least_laxity;
	/* The same, short of the next deadline of a breather. */
	int32_t least_before_breather;
};

struct ss_spare {
	struct ss_tree tree;
	/* A step has 2 to this power of ticks: a slot, unless periods are finer. */
	uint32_t step_bits;
	/* The hyperperiod, which serves as the cycle, in steps and in ticks. */
	uint32_t length;
	uint32_t ticks;
	/* That of state/costs.h, as far as the plan leaves room for it. */
	uint32_t overhead;
	uint32_t longest_window;
	uint64_t cycle_start;
	/* The time at which the tree's present block ends, or 0 while the tree is not current. */
	uint64_t block_end;
	/* The first step beyond the live blocks, and the least planned laxity from there on. */
	uint32_t beyond;
	int64_t least_beyond;
	/*
	 * A job that meets its deadline has been credited in full, so the tree's laxity at "now"
	 * rises by one a tick, less the overhead: it is now + this, less that since the cycle's
	 * start. That holds while core->lapses stays as below.
	 */
	int64_t laxity_offset;
	uint64_t lapses;
	/* False until the core has settled. */
	bool following;
	/* The tree knows the work done on the jobs in the places below this one. */
	uint32_t known_places;
	/* When an aperiodic job last ran or ended, or SS_NEVER. */
	uint64_t last_job_at;
	/*
	 * What was paid of the breather that is due at this time, while that lies beyond the live
	 * blocks. Blocks as long as its window would slow every decision down.
	 */
	uint64_t breather_due;
	int64_t breather_paid;
	/* 0 to length. */
	struct ss_boundary *boundaries;
};

/* The step that a time lies in, from the start of the present cycle. */
static inline uint64_t ss_step_at(const struct ss_spare *spare, uint64_t time)
{
	return (time - spare->cycle_start) >> spare->step_bits;
}

static inline int64_t ss_planned_overhead(const struct ss_spare *spare, uint64_t ticks)
{
	return (int64_t)(ticks * spare->overhead >> SS_OVERHEAD_BITS);
}

static inline uint64_t ss_ticks_in(const struct ss_spare *spare, uint64_t steps)
{
	return steps << spare->step_bits;
}

#endif
