/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Inside the core: keeping the spare index current, and what else the policies ask of it. */
#ifndef SLOTSHIFT_CORE_SPARE_INDEX_H
#define SLOTSHIFT_CORE_SPARE_INDEX_H

#include "spare.h"

/* Credits the slots of demand that a job is rid of when its remaining work falls to this. */
void ss_spare_credit(struct ss_core *core, const struct ss_job *job, uint64_t remaining);

static inline void ss_set_remaining(struct ss_core *core, struct ss_job *job, uint64_t remaining)
{
	if (core->spare)
		ss_spare_credit(core, job, remaining);
	job->remaining = remaining;
}

/* Follows core->now into a new cycle, or starts tracking once the core has settled. */
void ss_spare_follow(struct ss_core *core);

/* True if an aperiodic job is pending, or ran so recently under this index. */
bool ss_had_job_within(const struct ss_core *core, uint64_t slots);

/* The end of the first interval that has work left, or SS_NEVER. Needs ss_spare_known(). */
uint64_t ss_first_deadline_with_work(const struct ss_core *core);

/* The start, now or later, of the interval that a job's deadline ends. Needs ss_spare_known(). */
uint64_t ss_interval_start(const struct ss_core *core, uint64_t deadline);

#endif
