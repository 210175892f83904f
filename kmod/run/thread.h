/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A thread that is bound to a vCPU. */
#ifndef SLOTSHIFT_RUN_THREAD_H
#define SLOTSHIFT_RUN_THREAD_H

#include <linux/cpumask.h>
#include <linux/sched.h>

#include "platform/gate.h"
#include "platform/timer_threads.h"
#include "run/account.h"

enum ss_thread_state {
	/* Or held back, which is not its own choice. */
	SS_THREAD_RUNNABLE,
	SS_THREAD_ASLEEP,
	SS_THREAD_UNKNOWN,
};

/* Written on the thread's CPU with interrupts off: see meter.h. */
struct ss_meter {
	/* The last step or switch in its turn. */
	u64 since_ns;
	/* What its vCPU has not been told of yet. */
	struct ss_theft theft;
	u64 next_sample_ns;
	struct ss_cycles sample;
	bool sampling;
	/* Our governor set the speed when the last sample was due. */
	bool governed;
	/* The switch to this turn is measured as a whole, with the interrupts that came in it. */
	bool switch_is_judged;
};

/* Unless noted, it changes under its CPU's lock. */
struct ss_thread {
	/* Holds a reference, so a thread id that is used again is never mistaken for it. */
	struct task_struct *task;
	struct ss_gate *gate;
	struct ss_vcpu *vcpu;
	unsigned int cpu;
	/* In the lists of struct ss_dispatch: sharing or held while attached, stale, and noted. */
	struct list_head on_cpu;
	struct list_head stale;
	struct list_head noted;
	/* The scheduling policy and real-time priority that it should have. */
	int policy;
	unsigned int priority;
	/* Outside its turns it is an ordinary thread; otherwise it is held back. */
	bool shares;
	/* It is not pinned to its core, so it has no turns and nothing holds it back. */
	bool strayed;
	/* That is because its core went offline. */
	bool evacuated;
	/* Set without a lock when Linux moves it to another CPU. */
	bool moved;
	/* Its turn ended in the kernel, where it could delay the next thread. */
	bool straggles;
	/* For this turn it runs one priority higher, to get past others of its own. */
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
	struct ss_meter meter;

	/* Under ss_node_mutex and RCU. */
	struct hlist_node by_task;
	struct rcu_head rcu;
	struct cpumask former_affinity;
	/* Of its VM's PIT, or NULL. */
	struct ss_timer_thread *pit;
};

/* The caller of these three holds ss_node_mutex. */

/* A thread that is on no CPU's lists and that nothing holds back, or NULL. */
struct ss_thread *ss_thread_make(struct task_struct *task, struct ss_vcpu *vcpu, unsigned int cpu);
/* It is on no list again. The memory outlasts RCU readers. */
void ss_thread_free(struct ss_thread *thread);
void ss_thread_describe(const struct ss_thread *thread, struct slotshift_usage *usage);

/* The caller is in an RCU read-side section or holds ss_node_mutex. NULL if it is not bound. */
struct ss_thread *ss_thread_of(const struct task_struct *task);

/* On its CPU with interrupts off: it is on the CPU, and nothing holds it back. now_ns may be 0. */
void ss_thread_resumes(struct ss_thread *thread, u64 now_ns);
/* Under its CPU's lock, when the probes begin to watch it there. */
void ss_thread_find_state(struct ss_thread *thread);

/* True if its guest has halted. The caller holds its CPU's lock. */
bool ss_thread_halted(struct ss_thread *thread);

/* For any thread of the host, from any context. */
void ss_task_describe(const struct task_struct *task, struct slotshift_task *description);

#endif
