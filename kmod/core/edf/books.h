/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Inside the core: changing what a job is owed, so that the spare index learns of it. */
#ifndef SLOTSHIFT_CORE_EDF_BOOKS_H
#define SLOTSHIFT_CORE_EDF_BOOKS_H

#include "../spare/spare.h"
#include "../state/jobs.h"

/* Sets what a released job is owed. */
static inline void ss_book(struct ss_core *core, struct ss_job *job, uint64_t demand)
{
	if (core->spare && demand != job->demand)
		ss_spare_credit(core, job, demand);
	job->demand = (uint32_t)demand;
}

/* What it is owed is worked off first, and what it has waived last. */
static inline void ss_set_remaining(struct ss_core *core, struct ss_job *job, uint64_t remaining,
				    uint64_t grain)
{
	const uint64_t ticks = ss_ticks_for(core, remaining, grain);

	job->remaining = remaining;
	job->waived = (uint32_t)ss_min(job->waived, ticks);
	ss_book(core, job, ticks - job->waived);
}

/* Drops the work that an unqueued job has left. It waits for its deadline, unless aperiodic. */
static inline void ss_finish_job(struct ss_core *core, uint32_t place)
{
	struct ss_job *job = &core->jobs[place];

	ss_set_remaining(core, job, 0, 1);
	if (job->who.kind == SS_APERIODIC)
		ss_free_job(core, place);
	else
		ss_heap_push(&core->waiting, job->deadline, place);
}

#endif
