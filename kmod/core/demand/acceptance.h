/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Inside the core: the acceptance test for one job, released at core->now. Both calls use the
 * core up, so give them a copy.
 */
#ifndef SLOTSHIFT_CORE_DEMAND_ACCEPTANCE_H
#define SLOTSHIFT_CORE_DEMAND_ACCEPTANCE_H

#include "../state/state.h"

struct ss_room {
	/* The largest WCET that fits before the deadline. */
	uint64_t most_wcet;
	/* If the job does not fit: the aperiodic demand that it has to wait for. */
	uint64_t ahead;
};

/* For a job that is due now or later. The core must have a place for one more aperiodic job. */
struct ss_room ss_room_for(struct ss_core *core, uint64_t deadline, uint64_t wcet);

/* The earliest deadline by which the repeating work leaves so many ticks, or SS_NEVER. */
uint64_t ss_earliest_deadline(struct ss_core *core, uint64_t ticks);

#endif
