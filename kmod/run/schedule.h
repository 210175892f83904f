/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Drives a CPU's scheduler from one decision to the next, and keeps each vCPU's account. */
#ifndef SLOTSHIFT_RUN_SCHEDULE_H
#define SLOTSHIFT_RUN_SCHEDULE_H

#include "core/core.h"
#include "record/log.h"
#include "run/dispatch.h"
#include "run/ledger.h"

/* Under its CPU's lock. What it points to exists while the CPU is managed. */
struct ss_schedule {
	unsigned int cpu;
	/* NULL unless it is managed. It changes under ss_node_mutex too, as do the owners. */
	struct ss_core *core;
	struct ss_owner *owners;
	const struct ss_ledger *ledger;
	/* The newest decision, in ticks. Its end is core->decision.until. */
	struct slotshift_span span;
	struct ss_vcpu *span_vcpu;
	/* Voluntary switches of a reclaiming thread when the decision was made. */
	unsigned long span_sleeps;
	/* It is for a guest that has woken; the job before it still has budget. */
	bool for_wakeup;
	bool interrupts;
	/* Some vCPU is served by its events. A probe reads this without the lock. */
	bool has_line;
	/* It holds a seat of a split or moving vCPU, and so must wake as quickly as for a guest. */
	bool relays;
	/* The vCPUs whose threads the next decision is to look at. */
	struct list_head changed;
	struct ss_log log;
};

static inline bool ss_served_at_once(const struct ss_vcpu *vcpu)
{
	return !(vcpu->spec.flags & (SLOTSHIFT_VCPU_WAKEUP_IN_SLOT | SLOTSHIFT_VCPU_RECLAIM));
}

/* The caller of these four holds the CPU's lock. */

static inline void ss_schedule_mark(struct ss_schedule *schedule, struct ss_vcpu *vcpu)
{
	list_move_tail(&vcpu->changed, &schedule->changed);
}

/* Makes the first decision of an empty core. */
void ss_schedule_start(struct ss_schedule *schedule);
/* Charges the decision that has run out, and makes the one that begins at this tick. */
void ss_schedule_decide(struct ss_schedule *schedule, struct ss_dispatch *dispatch, u64 tick,
			u64 now_ns);
/* Brings the books of a core that has been idle up to date. It takes no timer for halted guests. */
void ss_schedule_catch_up(struct ss_schedule *schedule);

/* Writes out the standing decision of a CPU's core, or of a copy. Returns the vCPU that runs. */
struct ss_vcpu *ss_schedule_describe(const struct ss_schedule *schedule, const struct ss_core *core,
				     struct slotshift_span *span);

#endif
