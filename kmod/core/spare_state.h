/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Inside the core: what a spare index holds. spare_plan.c builds it, spare.c keeps it current. */
#ifndef SLOTSHIFT_CORE_SPARE_STATE_H
#define SLOTSHIFT_CORE_SPARE_STATE_H

#include "spare_tree.h"

#define SS_NO_SLOT (~(uint32_t)0)

/* What is planned around the boundary between two slots, in slots from the cycle's start. */
struct ss_boundary {
	/* The last deadline before it, or 0. */
	uint32_t previous_deadline;
	/* The earliest release of the jobs due at it, or SS_NO_SLOT. */
	uint32_t first_release;
	/* The earliest deadline of the jobs released at it or later, or SS_NO_SLOT. */
	uint32_t next_deadline;
	/* The least planned laxity here or later. No job crosses the end of a cycle. */
	int32_t least_laxity;
};

struct ss_spare {
	struct ss_tree tree;
	/* The hyperperiod, which serves as the cycle. */
	uint32_t length;
	uint64_t cycle_start;
	/* The slot at which the tree's present block ends, or 0 while the tree is not current. */
	uint64_t block_end;
	/* The least planned laxity beyond the live blocks. */
	int64_t least_beyond;
	/*
	 * A job that meets its deadline has been credited in full, so the tree's laxity at "now"
	 * rises by one a slot: it is now + this. That holds while core->missed stays as below.
	 */
	int64_t laxity_offset;
	uint64_t missed;
	/* False until the core has settled. */
	bool following;
	/* The tree knows the work done on the jobs in the places below this one. */
	uint32_t known_places;
	/* When an aperiodic job last ran or ended, or SS_NEVER. */
	uint64_t last_job_at;
	/* 0 to length. */
	struct ss_boundary *boundaries;
};

#endif
