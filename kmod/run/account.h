/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A vCPU, and the account of what it got, what it lost and how long it waited. */
#ifndef SLOTSHIFT_RUN_ACCOUNT_H
#define SLOTSHIFT_RUN_ACCOUNT_H

#include <linux/list.h>

#include "core/state/state.h"
#include "platform/cycles.h"
#include "uapi/slotshift.h"

struct ss_cpu;
struct ss_relay;
struct ss_thread;

/* Since the last audit. Work is in ticks at full speed. */
struct ss_tally {
	/* The promised work of the budgets that it wanted, and that of them at an unknown speed. */
	u64 due;
	u64 unchecked;
	/* The work that it never got. Some of that was left at deadlines. */
	u64 lost;
	u64 missed;
	/* What switching took within what a share includes, less the budgets' surplus for it. */
	s64 included;
	/* The longest wait that broke the promise. */
	u64 wait_ns;
	/* When that ended, or else when a job first missed. */
	u64 worst_ns;
	/* What was to blame for the worst wait or miss, if anything stood out. */
	bool has_culprit;
	struct slotshift_culprit culprit;
	/* What was taken from it, repaid or not. */
	u64 taken_ns[SLOTSHIFT_CAUSES];
	/* The thread that took most, if one took more than all the others, and by how much. */
	struct slotshift_task thief;
	u64 thief_ns;
	/* The sum of the samples of the core's speed, and the speed of a turn that was too slow. */
	struct ss_cycles cycles;
	u32 slowed_to_ppm;
};

struct ss_account {
	/* What the scheduler has yet to hear of: see struct ss_losses. */
	u64 switching_ns;
	u64 taken_ns;
	u64 caused_ns;
	/* How long its thread has been blocked since its guest last halted, and since when. */
	u64 blocked_ns;
	u64 blocked_since_ns;
	/* In ticks: its to use, their worth at full speed, and what it really got of that. */
	s64 granted;
	s64 granted_at_full_speed;
	s64 delivered;
	u64 work_remainder;
	u64 repaid;
	u64 fined;
	struct slotshift_responses responses;
	struct ss_tally tally;
};

/*
 * Made and freed under ss_node_mutex; what a step reads or counts is under its CPU's lock. One that
 * is split or moving has a second of these, a seat on its other CPU: see control/relay.h.
 */
struct ss_vcpu {
	struct slotshift_vcpu spec;
	/* Its promise holds from this slot on. */
	u64 start;
	struct ss_cpu *cpu;
	/* NULL while it is not bound, and while it is away at the other seat. */
	struct ss_thread *thread;
	bool away;
	/* The first seat has both of these or neither. The second has only the relay. */
	struct ss_vcpu *second;
	struct ss_relay *relay;
	u32 owner;
	/* In ss_schedule.changed. */
	struct list_head changed;
	struct ss_account account;
	/* The counts of broken promises are under the CPU's lock, the rest under ss_node_mutex. */
	struct slotshift_delivery delivery;
};

#define ss_for_each_seat(seat, vcpu) for (typeof(&*(vcpu)) seat = (vcpu); seat; seat = seat->second)

/* What an owner tag of the scheduler stands for: a vCPU, a key of a table, or both. */
struct ss_owner {
	struct ss_vcpu *vcpu;
	u64 table_key;
};

/* The longest that its terms let it wait, or U64_MAX if its class has no such promise. */
u64 ss_promised_wait_ns(const struct ss_vcpu *vcpu);

/* The caller of the rest holds the vCPU's CPU's lock. A culprit may be NULL. */

void ss_account_grant(struct ss_account *account, u64 ticks, u32 speed, u32 full_speed);
/* Its budget has risen or fallen by so many ticks, which were granted before. */
void ss_account_repaid(struct ss_account *account, s64 ticks);
/* Notes who took time from it. The thread counts only for SLOTSHIFT_BY_THREAD. */
void ss_account_blame(struct ss_account *account, enum slotshift_cause cause,
		      const struct task_struct *thread, u64 taken_ns);
/* It wanted all of so many ticks of budget. */
void ss_account_wanted(struct ss_vcpu *vcpu, u64 budget, bool speed_is_known);
/* A job has ended without all of its budget. */
void ss_account_outcome(struct ss_vcpu *vcpu, const struct ss_outcome *outcome,
			const struct slotshift_culprit *culprit);
void ss_account_waited_too_long(struct ss_vcpu *vcpu, u64 wait_ns,
				const struct slotshift_culprit *culprit);
/* Events have had their budget. A guest that boots has floods of them, and is not told so. */
void ss_account_response(struct ss_vcpu *vcpu, const struct ss_response *response, bool has_booted,
			 const struct slotshift_culprit *culprit);
/* Its thread is kept from running by something other than a halt, or no longer. */
void ss_account_block(struct ss_account *account, u64 now_ns);
void ss_account_unblock(struct ss_account *account, u64 now_ns);

/* For any thread of the host, from any context. */
void ss_task_describe(const struct task_struct *task, struct slotshift_task *description);

#endif
