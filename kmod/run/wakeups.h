/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Carries the news that a thread sleeps or has woken from the probes to its CPU's scheduler. */
#ifndef SLOTSHIFT_RUN_WAKEUPS_H
#define SLOTSHIFT_RUN_WAKEUPS_H

#include "core/core.h"
#include "run/dispatch.h"

/* Atomic: the owners whose guests may have halted or woken, and the words that hold any. */
struct ss_wakeups {
	unsigned long words;
	DECLARE_BITMAP(owners, SLOTSHIFT_MAX_OWNERS);
};

static inline bool ss_served_at_once(const struct ss_vcpu *vcpu)
{
	return !(vcpu->held.vcpu.flags & (SLOTSHIFT_VCPU_WAKEUP_IN_SLOT | SLOTSHIFT_VCPU_RECLAIM));
}

/* From any context: the next decision is to look at this owner's thread. */
void ss_wakeups_mark(struct ss_wakeups *wakeups, u32 owner);

static inline bool ss_wakeups_pending(const struct ss_wakeups *wakeups)
{
	return READ_ONCE(wakeups->words);
}

/* Under the CPU's lock, between the advance and the decision. */
void ss_wakeups_deliver(struct ss_wakeups *wakeups, struct ss_core *core,
			const struct ss_owner *owners, struct ss_dispatch *dispatch);

#endif
