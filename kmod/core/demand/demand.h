/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Inside the core: every job still to be served, in the order of deadlines. */
#ifndef SLOTSHIFT_CORE_DEMAND_DEMAND_H
#define SLOTSHIFT_CORE_DEMAND_DEMAND_H

#include "../state/state.h"

struct ss_due {
	uint64_t release;
	uint64_t deadline;
	/* 0 for a job that has finished before its deadline. */
	uint64_t ticks;
};

struct ss_demand {
	struct ss_core *core;
	/* The next table job, in deadline order. Its deadline is SS_NEVER if there is none. */
	struct ss_due table_job;
	/* Likewise the next breather. */
	struct ss_breather breather;
	/*
	 * After this, only the settled tasks and table have jobs in the scan. None of them crosses
	 * it, and none has been worked on.
	 */
	uint64_t steady_from;
	uint32_t hyperperiod;
};

/*
 * Starts at core->now, with the breathers and the jobs of the tasks and tables. The scan uses the
 * core up, so give it a copy. It leaves core->waiting empty, for the caller to use.
 */
void ss_demand_begin(struct ss_demand *scan, struct ss_core *core);

/* Adds the aperiodic jobs to a scan that has just begun. */
void ss_demand_add_aperiodic(struct ss_demand *scan);

/* Takes the next job, unless that is due after a time. */
bool ss_demand_next(struct ss_demand *scan, uint64_t up_to, struct ss_due *due);

#endif
