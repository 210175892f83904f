/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A thread that is bound to a vCPU. */
#ifndef SLOTSHIFT_THREAD_H
#define SLOTSHIFT_THREAD_H

#include <linux/cpumask.h>
#include <linux/sched.h>

#include "cpu.h"

enum ss_thread_state {
	/* Or held back, which is not its own choice. */
	SS_THREAD_RUNNABLE,
	SS_THREAD_ASLEEP,
	SS_THREAD_UNKNOWN,
};

/* Made by ss_hold_alloc(). Unless noted, it changes under its CPU's lock. */
struct ss_thread {
	/* Holds a reference, so a thread id that is used again is never mistaken for it. */
	struct task_struct *task;
	struct ss_vcpu *vcpu;
	struct ss_cpu *cpu;
	/* In cpu->sharing or cpu->held while attached, in cpu->stale, and in cpu->noted. */
	struct list_head on_cpu;
	struct list_head stale;
	struct list_head stirred;
	/* The scheduling policy and real-time priority that it should have. */
	int policy;
	unsigned int priority;
	/* Outside its slots it is an ordinary thread; otherwise it is held back. */
	bool shares;
	/* It is not pinned to its core, so it has no slots and nothing holds it back. */
	bool strayed;
	/* That is because its core went offline. */
	bool evacuated;
	/* Set without a lock when Linux moves it to another CPU. */
	bool moved;
	/* Its slots ended in the kernel, where it could delay the next thread. */
	bool straggles;
	/* For these slots it runs one priority higher, to get past others of its own. */
	bool overtakes;
	bool runs_guest;

	/* An enum ss_thread_state, kept by the probes without a lock. */
	u32 state;
	/* Its vCPU's tag, and whether the probes are to tell the scheduler of a change. */
	u32 owner;
	bool followed;
	/* The scheduler knows that it sleeps. Nothing holds it back until it wakes. */
	bool rests;
	/* When it woke, or 0 if it has run since. Its CPU adds the wait with interrupts off. */
	u64 woke_ns;
	struct slotshift_histogram waits;
	u64 exhaustions;
	u64 used_before_ns;

	/* When it was to start running, or 0 if that is not being timed; and when it did. */
	u64 due_ns;
	u64 resumed_ns;
	bool due_after_sleep;
	bool counted_late;

	/* Under ss_node_mutex and RCU. */
	struct hlist_node by_task;
	struct rcu_head rcu;
	struct cpumask former_affinity;
};

/* The caller of these four holds ss_node_mutex. */

/* Binding the same thread again restores its affinity and policy. */
int ss_thread_bind(struct ss_vcpu *vcpu, u64 thread_id);
/* Returns the vCPU's thread, if it has one, to Linux. */
void ss_thread_unbind(struct ss_vcpu *vcpu);
/* Takes the thread off its CPU, as an ordinary one, until ss_thread_place(). */
void ss_thread_lift(struct ss_thread *thread);
/* Pins it to its vCPU's core and schedules it there. While the core is offline it stays a stray. */
void ss_thread_place(struct ss_thread *thread);

/* The caller is in an RCU read-side section or holds ss_node_mutex. NULL if it is not bound. */
struct ss_thread *ss_thread_of(const struct task_struct *task);

/* On its CPU with interrupts off: it is on the CPU, and nothing holds it back. */
void ss_thread_resumes(struct ss_thread *thread);
/* The caller holds ss_node_mutex. */
void ss_thread_describe(const struct ss_thread *thread, struct slotshift_usage *usage);

/* True if its guest has halted. The caller holds its CPU's lock. */
bool ss_thread_halted(struct ss_thread *thread);

#endif
