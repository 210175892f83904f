/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A core's intervals and their spare capacities, written out for people and tests. */
#ifndef SLOTSHIFT_CORE_INTERVALS_H
#define SLOTSHIFT_CORE_INTERVALS_H

#include "core.h"

SS_BEGIN_C

struct ss_interval {
	uint64_t start;
	uint64_t end;
	/* Negative if it borrows from earlier intervals. */
	int64_t spare;
};

/*
 * Lists the intervals from a time (core->now or later) to the end of that time's cycle, or the
 * first "room" of them, and returns their number. They are those of ss_assume_greedy(),
 * and leave breathers out.
 * Scratch is memory of the core's size. Not for use under the core's lock.
 */
uint32_t ss_intervals(const struct ss_core *core, struct ss_core *scratch, uint64_t from,
		      struct ss_interval *intervals, uint32_t room);

/* Joins intervals that end within a slot to the next, counts all in slots, and returns how many. */
uint32_t ss_intervals_in_slots(const struct ss_core *core, struct ss_interval *intervals,
			       uint32_t count);

SS_END_C

#endif
