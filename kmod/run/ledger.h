/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Where a CPU's time goes. It is always in one entry: the turn's own, an interrupt, a switch or
 * another thread. Each probe closes the open entry and opens another.
 *
 * What is not the turn's own is taken from it, if it wants to run. That time has a payer: the vCPU
 * whose timer, wake-up or thread it went on, or else the host. Both sides go into the vCPUs'
 * accounts, and from there to core/edf/credit.h.
 *
 * Every caller holds the CPU's lock and, unless noted, runs on that CPU.
 */
#ifndef SLOTSHIFT_RUN_LEDGER_H
#define SLOTSHIFT_RUN_LEDGER_H

#include "run/costs.h"
#include "run/thread.h"

/* In place of a cause: nothing is being taken. */
#define SS_OWN_TIME SLOTSHIFT_CAUSES

struct ss_entry {
	enum slotshift_cause cause;
	/* NULL for the host. */
	struct ss_vcpu *payer;
};

struct ss_ledger {
	/* The thread whose turn it is, or NULL. */
	struct ss_thread *turn;
	/* It may lie ahead, by the way back from an interrupt or the entry into a guest. */
	u64 since_ns;
	struct ss_entry open;
	/* When the turn last had time of its own. */
	u64 own_until_ns;
	/* During an interrupt: what follows it, when its handler began, and its timer or NULL. */
	bool interrupted;
	struct ss_entry underneath;
	u64 handler_began_ns;
	const void *timer;
	/* It has woken a guest in another's turn, and taken a step for that. */
	bool woke_guest;
	/* Until then other interrupts held the CPU's timer up, and a guest paid for the last. */
	u64 overdue_until_ns;
	bool guest_paid;
	/* Whose turn it was, until the next thread runs. It is only compared. */
	const struct ss_thread *leaving;
	/* Linux puts timers off after a run of them. A turn that goes on has had that time. */
	u64 put_off_ns;

	/* The last thing that held the CPU for longer than the margin. */
	struct slotshift_culprit culprit;

	/* The cost that the next entry to a guest ends, or SS_COSTS (read unlocked); its start. */
	enum ss_cost sampling;
	u64 sampling_since_ns;
	u32 occasions;
	/* When the guest was left after that sample, or U64_MAX until then. With interrupts off. */
	u64 exit_ns;
	/* When the timer began to take the CPU from one thread for another, undisturbed. */
	u64 handover_began_ns;
	/* Towards the next sample of the host's share. */
	u64 turns_ns;
	u64 host_ns;
	struct ss_costs_here costs;
};

/* A handler begins or ends: one for each timer of an interrupt. With no turn the time may be 0. */
void ss_ledger_interrupt(struct ss_ledger *ledger, const void *timer, u64 now_ns);
void ss_ledger_end_interrupt(struct ss_ledger *ledger, u64 now_ns);
/* The CPU's own timer, which was due then. */
void ss_ledger_own_timer(struct ss_ledger *ledger, u64 due_ns, u64 now_ns);
/* The interrupt that is being handled, if any, is for this thread's guest. */
void ss_ledger_serves(struct ss_ledger *ledger, struct ss_thread *thread, bool wakes);

/* Books the open entry up to a time, and leaves it open. */
void ss_ledger_settle(struct ss_ledger *ledger, u64 until_ns);
/* A turn begins at a time that has passed. The payer of the switch to it may be NULL. */
void ss_ledger_hand_over(struct ss_ledger *ledger, struct ss_thread *next, u64 start_ns,
			 struct ss_vcpu *payer);
/* After settling: the CPU goes to a task, which may be a bound thread. */
void ss_ledger_run(struct ss_ledger *ledger, const struct task_struct *task,
		   struct ss_thread *thread);
/* With no lock: the turn's thread has come to the end of what is being sampled. */
void ss_ledger_end_sample(struct ss_ledger *ledger, raw_spinlock_t *lock);

/* These three on any CPU. */

/* What held the CPU up since a time, or NULL. */
const struct slotshift_culprit *ss_ledger_culprit(const struct ss_ledger *ledger, u64 since_ns);
/* A thread is attached in its vCPU's turn. */
void ss_ledger_join(struct ss_ledger *ledger, struct ss_thread *thread, u64 now_ns);
/* A thread is detached. */
void ss_ledger_forget(struct ss_ledger *ledger, const struct ss_thread *thread);

#endif
