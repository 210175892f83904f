/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What switches and interrupts cost on a CPU, from the latest times that they took there. */
#ifndef SLOTSHIFT_RUN_COSTS_H
#define SLOTSHIFT_RUN_COSTS_H

#include <linux/jiffies.h>

#include "platform/chores.h"
#include "uapi/slotshift.h"

#define SS_SAMPLES 32
#define SS_FEWEST_SAMPLES 8
/* Samples are spread over a second or more, so that a short disturbance is not taken for a cost. */
#define SS_SAMPLE_PAUSE (HZ / 25)
#define SS_SLOWNESS_PARTS 256

enum ss_cost {
	/* No probe sees these: from a timer's expiry to its handler, and on to the guest. */
	SS_WAY_IN,
	SS_WAY_BACK,
	/* Nor this, from Linux's switch to a thread to its guest. */
	SS_ENTRY,
	/* Both end where KVM starts to enter. The rest is taken to be like an exit from the guest.
	 */
	SS_EXIT,
	/* For a thread outside a guest. Its entry ends where it leaves its gate. */
	SS_WAY_IN_FROM_THREAD,
	SS_ENTRY_TO_THREAD,
	/* From the timer's handler to Linux's switch. */
	SS_HANDOVER,
	/* The handler of an interrupt that wakes a guest. */
	SS_WAKING_HANDLER,
	/* In parts per million of some turns. */
	SS_HOST,
	SS_COSTS,
};

struct ss_samples {
	u32 count;
	/* So many were a rehearsal's. Those are replaced with no pause. */
	u32 rehearsed;
	unsigned long latest_jiffy;
	u32 values[SS_SAMPLES];
};

/* Under its CPU's lock. */
struct ss_costs_here {
	/* As of the last ss_costs_estimate(). */
	u32 known[SS_COSTS];
	/* How much longer all takes while the core is slowed, in SS_SLOWNESS_PARTS; else 0. */
	u32 slowness;
	struct ss_samples samples[SS_COSTS];
};

static inline u32 ss_cost_now(const struct ss_costs_here *costs, enum ss_cost cost)
{
	return costs->known[cost] + (u64)costs->known[cost] * costs->slowness / SS_SLOWNESS_PARTS;
}

static inline void ss_costs_sample(struct ss_costs_here *costs, enum ss_cost cost, u64 value)
{
	struct ss_samples *samples = &costs->samples[cost];

	/* It would say nothing of full speed. */
	if (costs->slowness)
		return;
	if (samples->count - samples->rehearsed >= SS_SAMPLES &&
	    jiffies - samples->latest_jiffy < SS_SAMPLE_PAUSE)
		return;
	samples->latest_jiffy = jiffies;
	samples->values[samples->count++ % SS_SAMPLES] = min_t(u64, value, NSEC_PER_SEC);
	/* A first estimate is not to wait for the next audit. */
	if (unlikely(samples->count == SS_FEWEST_SAMPLES))
		ss_chores_request();
}

/* The samples so far were a rehearsal's. The caller holds the CPU's lock. */
void ss_costs_distrust(struct ss_costs_here *costs);
/* Brings "known" up to date and sums it up. It takes the CPU's lock. */
struct slotshift_costs ss_costs_estimate(struct ss_costs_here *costs, raw_spinlock_t *lock);

#endif
