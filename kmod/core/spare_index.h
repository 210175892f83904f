/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Inside the core: keeping the spare index current, and what else the policies ask of it. */
#ifndef SLOTSHIFT_CORE_SPARE_INDEX_H
#define SLOTSHIFT_CORE_SPARE_INDEX_H

#include "spare.h"

/* Credits the ticks that a job is rid of when its demand becomes this. It may also rise. */
void ss_spare_credit(struct ss_core *core, const struct ss_job *job, uint64_t demand);

/* Sets what a released job is owed. */
static inline void ss_book(struct ss_core *core, struct ss_job *job, uint64_t demand)
{
	if (core->spare && demand != job->demand)
		ss_spare_credit(core, job, demand);
	job->demand = (uint32_t)demand;
}

/* True if slack can be counted, and no test relies on its staying unspent. */
static inline bool ss_may_spend(const struct ss_core *core)
{
	return !core->hold && ss_spare_known(core);
}

/*
 * The least laxity at a time that is still to come, or later. It is negative while halted guests
 * are booked for more than there is time for. Needs ss_spare_known().
 */
int64_t ss_least_laxity(const struct ss_core *core, uint64_t from);

/* Follows core->now into a new cycle, or starts tracking once the core has settled. */
void ss_spare_follow(struct ss_core *core);

/* True if an aperiodic job is pending, or ran so recently under this index. */
bool ss_had_job_within(const struct ss_core *core, uint64_t ticks);

/* The end of the first interval that has work left, or SS_NEVER. Needs ss_spare_known(). */
uint64_t ss_first_deadline_with_work(const struct ss_core *core);

/* The start, now or later, of the interval that a job's deadline ends. Needs ss_spare_known(). */
uint64_t ss_interval_start(const struct ss_core *core, uint64_t deadline);

#endif
