/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Inside the core: moving a halted guest's budget off the books and on again. A released job has
 *
 *	budget left = demand + waived,	with waived <= the time that its guest has been halted.
 *
 * Only the demand is owed, and counted in the spare capacities.
 */
#ifndef SLOTSHIFT_CORE_EDF_WAIVING_H
#define SLOTSHIFT_CORE_EDF_WAIVING_H

#include "books.h"

/* For how long a released job's guest has been halted since the release. */
static inline uint64_t ss_rested(const struct ss_core *core, const struct ss_job *job)
{
	return job->rested +
	       (job->guest == SS_HALTED ? core->now - ss_max(job->since, job->release) : 0);
}

/* How much more of its demand a job can do without. */
static inline uint64_t ss_waivable(const struct ss_core *core, const struct ss_job *job)
{
	return job->released ? ss_min(job->demand, ss_rested(core, job) - job->waived) : 0;
}

/* Waives so many ticks, or as many as it can. */
static inline void ss_waive(struct ss_core *core, struct ss_job *job, uint64_t ticks)
{
	ticks = ss_min(ticks, ss_waivable(core, job));
	ss_book(core, job, job->demand - ticks);
	job->waived += (uint32_t)ticks;
}

static inline void ss_unwaive(struct ss_core *core, struct ss_job *job)
{
	ss_book(core, job, job->demand + job->waived);
	job->waived = 0;
}

/* By how much the work that is owed overruns the deadlines from a time on. */
static inline uint64_t ss_overrun(const struct ss_core *core, uint64_t from)
{
	return ss_positive_part(-ss_least_laxity(core, from));
}

/* Each of these takes a bounded time. */

/* Has halted guests waive what no longer fits. */
void ss_waive_overruns(struct ss_core *core);
/* Has halted guests' tasks waive all that they can. */
void ss_waive_kept(struct ss_core *core);
/* Books again what halted guests have waived, whether it fits or not. False if some is left. */
bool ss_book_kept(struct ss_core *core);

#endif
