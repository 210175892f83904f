/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Gives a core to one thread at a time. In its turn a thread is SCHED_FIFO. Otherwise it either
 * shares the slack as an ordinary thread or is held back. Nothing here wakes a thread.
 */
#ifndef SLOTSHIFT_RUN_DISPATCH_H
#define SLOTSHIFT_RUN_DISPATCH_H

#include <linux/rtmutex.h>

#include "run/others.h"
#include "run/thread.h"

/* Under its CPU's lock, but for the mutex. */
struct ss_dispatch {
	unsigned int cpu;
	/* The thread whose turn it is, and whether that still sleeps at its open gate. */
	struct ss_thread *turn;
	bool turn_sleeps;
	/* The one that gave way to guests that woke, and stays runnable meanwhile. */
	struct ss_thread *displaced;
	bool has_parked;
	/* The thread that was found in the kernel as it lost the core, and is to be looked at
	 * again. */
	struct ss_thread *in_doubt;
	/* Every bound thread is in one of these: see ss_thread.shares. */
	struct list_head sharing;
	struct list_head held;
	/* Threads whose scheduling policy the worker has to change. */
	struct list_head stale;
	/* Those that have woken and have yet to get the CPU, as Linux has queued them. */
	struct list_head line;
	struct ss_others others;
	/* Held while changing a thread's policy, and to keep a thread from going away meanwhile. */
	struct rt_mutex policy_mutex;
};

/* A change of turn. */
struct ss_handover {
	/* NULL for nobody. */
	struct ss_thread *next;
	/* The bound thread that has the CPU or is being switched to, or NULL. */
	struct ss_thread *on_cpu;
	u64 now_ns;
	/* The next is a guest that has woken, and the job that it interrupts still has budget. */
	bool for_wakeup;
	bool interrupts;
};

void ss_dispatch_init(struct ss_dispatch *dispatch, unsigned int cpu);
/* Changes the policy of each stale thread, and wakes it. It takes the CPU's lock, and may sleep. */
void ss_dispatch_apply(struct ss_dispatch *dispatch, raw_spinlock_t *lock);

/* The caller of the rest holds the CPU's lock. */

/* Starts scheduling a thread, or changes how. */
void ss_dispatch_attach(struct ss_dispatch *dispatch, struct ss_thread *thread, bool shares,
			bool has_turn);
/* It stays held back, or is free once the caller has woken it. */
void ss_dispatch_detach(struct ss_dispatch *dispatch, struct ss_thread *thread, bool held);
/* Makes a stray of every thread that Linux has moved, or of every thread. */
void ss_dispatch_mark_strays(struct ss_dispatch *dispatch, bool all);
/* Before a switch: the scheduler has learnt that a thread sleeps, or that it has woken. */
void ss_dispatch_note(struct ss_dispatch *dispatch, struct ss_thread *thread, bool asleep);
/* A thread waits for a lock, whose holder is to get past the turn on any core. */
void ss_dispatch_lend(struct ss_dispatch *dispatch, struct ss_thread *thread, u64 now_ns);
/* True if a thread that shares the slack wants to run. */
bool ss_dispatch_sharer_waits(const struct ss_dispatch *dispatch);
/* The thread whose guest has this timer, or NULL. */
struct ss_thread *ss_dispatch_owner_of(const struct ss_dispatch *dispatch, const void *timer);

/* On that CPU. */
void ss_dispatch_switch(struct ss_dispatch *dispatch, const struct ss_handover *handover);

#endif
