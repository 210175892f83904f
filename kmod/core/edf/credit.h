/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The one way to give time back.
 *
 * A job is charged for its whole turn. What the turn lost to others becomes the job's debt, and
 * what its guest cost others becomes its fine. A debt is repaid as soon as it is worth a switch and
 * every deadline allows. A fine is taken off the debt or the budget, but never so that the guest
 * does not get in. A task has its next period too to be repaid in, and what is still owed after
 * that is reported as unpaid.
 */
#ifndef SLOTSHIFT_CORE_EDF_CREDIT_H
#define SLOTSHIFT_CORE_EDF_CREDIT_H

#include "../state/state.h"

#ifdef __cplusplus
extern "C" {
#endif

/* In ticks at full speed. */
struct ss_losses {
	/* On the way into its turns. Its budget includes some of that: see state/costs.h. */
	uint32_t switching;
	/* To anything else. */
	uint32_t taken;
	/* What its guest's timers and wake-ups took from other jobs. */
	uint32_t caused;
};

/* Before the ss_advance() that ends the running job's turn. Returns what its budget included. */
uint32_t ss_credit(struct ss_core *core, struct ss_losses losses);

/* The rest is for the core itself. */

/* Repays or collects a released job's debt. The books are those of core->now, and it is "now". */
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

static inline bool ss_is_worth_a_switch(const struct ss_core *core, uint32_t ticks)
{
	return ticks && ticks >= core->clock.switch_ticks;
}

static inline bool ss_debt_is_due(const struct ss_core *core, const struct ss_job *job)
{
	return ss_is_worth_a_switch(core, ss_net_debt(job)) ||
	       ss_is_worth_a_switch(core, job->fine);
}

#ifdef __cplusplus
}
#endif

#endif
