/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What a vCPU really got of the budgets that it was charged for. Under its CPU's lock.
 *
 * Time that was taken from its turns is owed to it. If its budget then runs out while it wants to
 * run, it gets that time back from what is spare, and what cannot be paid is lost. A guest that
 * leaves some of its budget has lost nothing. Losses gather in a tally, which an audit judges.
 */
#ifndef SLOTSHIFT_RUN_DELIVERY_H
#define SLOTSHIFT_RUN_DELIVERY_H

#include "platform/cycles.h"
#include "uapi/slotshift.h"

struct ss_theft {
	u64 by_threads_ns;
	u64 by_interrupts_ns;
	u64 by_switches_ns;
	/* The thread that took most, if one took more than all the others, and by how much. */
	struct slotshift_task thief;
	u64 lead_ns;
};

/* Since the last audit. Times are at full speed. */
struct ss_tally {
	/* The budgets that it wanted, and those of them that were charged as if at full speed. */
	u64 due_ns;
	u64 unchecked_ns;
	/* Taken from it and not paid back. */
	u64 lost_ns;
	/* Left unserved because the core was slower than decided, and the speed that it had. */
	u64 unserved_ns;
	u32 slowed_to_ppm;
	/* The sum of the samples of the core's speed. */
	struct ss_cycles cycles;
	struct ss_theft theft;
	/* The switches that it bore, and the time that they took. */
	u64 switches;
	u64 switches_ns;
};

struct ss_delivery {
	/* Taken in the turn that has yet to be charged. */
	u64 fresh_ns;
	u64 owed_ns;
	/* How much it has used of the allowance for small losses. */
	u64 forgiven_ns;
	u64 refunded_ns;
	/* The running mean of a switch to it, and what was allowed for switches but not needed. */
	u32 switch_ns;
	u32 switch_credit_ns;
	/* One switch has been reckoned in with a preemption. */
	bool preempted;
	struct ss_tally tally;
	/* Under ss_node_mutex instead. */
	struct slotshift_delivery totals;
};

static inline u64 ss_theft_ns(const struct ss_theft *theft)
{
	return theft->by_threads_ns + theft->by_interrupts_ns + theft->by_switches_ns;
}

void ss_theft_add(struct ss_theft *sum, const struct ss_theft *theft);

/* True if jobs are charged for the speed that this CPU has. If not, full speed is assumed. */
bool ss_speed_is_charged(unsigned int cpu);

void ss_delivery_add_theft(struct ss_delivery *delivery, const struct ss_theft *theft);
/* Where time was added for a switch, what it takes beyond that is taken from the vCPU. */
bool ss_delivery_judges_switch(const struct ss_delivery *delivery, u64 budget_ticks);
void ss_delivery_switched(struct ss_delivery *delivery, u64 took_ns, u64 budget_ticks);
void ss_delivery_preempted(struct ss_delivery *delivery, u64 made_up_ticks);
void ss_delivery_add_sample(struct ss_delivery *delivery, struct ss_cycles from,
			    struct ss_cycles to);

/* A turn of so many ticks is charged. Returns the ticks to claim, should its budget run out. */
u64 ss_delivery_claim(struct ss_delivery *delivery, u64 ticks, u32 speed, u32 full_speed);
/* True if it is more than the odd refund that a healthy core has. */
bool ss_delivery_claim_is_large(u64 claim_ticks, u64 budget_ticks);
void ss_delivery_refunded(struct ss_delivery *delivery, u64 ticks);
/* Its guest did not want all of a budget. */
void ss_delivery_waive(struct ss_delivery *delivery);
/* It used up a budget and wanted more. */
void ss_delivery_ran_out(struct ss_delivery *delivery, u64 budget_ticks, unsigned int cpu);
/* A job missed its deadline by so many ticks on a core that was too slow. */
void ss_delivery_unserved(struct ss_delivery *delivery, u64 ticks, u64 budget_ticks, u32 speed_ppm);

/* The rest needs no lock. */

/* A tally that begins while this is false makes it true, and requests the chores. */
bool ss_delivery_wants_audits(void);
void ss_delivery_want_audits(bool wanted);
/*
 * Adds a tally to the totals. speed_ppm is the speed that its unchecked budgets had. True if it is
 * a shortfall, which is the latest then.
 */
bool ss_delivery_judge(struct slotshift_delivery *totals, const struct ss_tally *tally,
		       u32 speed_ppm);

#endif
