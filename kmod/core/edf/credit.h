/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The one way to give time back.
 *
 * A job is charged for its whole turn. What the turn lost to others becomes the job's debt, and
 * what its guest cost others becomes its fine. A debt is repaid as soon as it is worth a switch and
 * every deadline allows. A fine is taken off the debt or the budget: in full once the guest has got
 * in, and before that only so far that it still does. A task has its next period too to be repaid
 * in, and what is still owed after that is reported as unpaid.
 */
#ifndef SLOTSHIFT_CORE_EDF_CREDIT_H
#define SLOTSHIFT_CORE_EDF_CREDIT_H

#include "../state/state.h"

SS_BEGIN_C

/* Before the ss_advance() that ends the running job's turn. Returns what its budget included. */
uint32_t ss_credit(struct ss_core *core, struct ss_losses losses);

/* The ticks that an owner's jobs have yet to be repaid. */
uint64_t ss_debt_of(const struct ss_core *core, uint32_t owner);

/* The rest is for the core itself. */

/* Before a job is switched back to: owes it the switch, which would else take a timer to repay. */
void ss_foresee_switch(struct ss_core *core, struct ss_job *job);
/* Before a turn of a job whose guest has yet to get in. */
void ss_collect_ahead(struct ss_core *core, struct ss_job *job);
/* Repays a released job's debt. The books are those of core->now, and it is "now". */
void ss_repay(struct ss_core *core, struct ss_job *job, uint64_t now);
/* At a job's end. Returns the ticks that it will never get. */
uint64_t ss_write_off(struct ss_core *core, struct ss_job *job);

/* A share includes the tick that every core has, so one part in so many of a budget is not owed. */
#define SS_PARTS_FOR_TICK 256

static inline uint32_t ss_net_debt(const struct ss_job *job)
{
	const uint32_t included = job->period ? job->wcet / SS_PARTS_FOR_TICK : 0;

	return job->debt - (uint32_t)ss_min(job->debt, included);
}

/* Takes up to so many ticks off its fine. The caller takes as many off its budget. */
static inline uint64_t ss_collect(struct ss_core *core, struct ss_job *job, uint64_t most)
{
	const uint32_t ticks = (uint32_t)ss_min(job->fine, most);

	job->fine -= ticks;
	core->repaid -= ticks;
	return ticks;
}

SS_END_C

#endif
