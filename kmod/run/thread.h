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
	SS_THREAD_HALTED,
	/* Asleep for any other reason. It needs no turn, but its guest is kept waiting. */
	SS_THREAD_BLOCKED,
	SS_THREAD_UNKNOWN,
};

/* Unless noted, it changes under its CPU's lock. */
struct ss_thread {
	/* Holds a reference, so a thread id that is used again is never mistaken for it. */
	struct task_struct *task;
	struct ss_gate *gate;
	struct ss_vcpu *vcpu;
	/* Where it is pinned, and the CPU that has it attached, if any. Probes take no lock. */
	unsigned int cpu;
	struct ss_cpu *home;
	/* In the lists of struct ss_dispatch: sharing or held while attached, stale, and line. */
	struct list_head on_cpu;
	struct list_head stale;
	struct list_head in_line;
	/* The scheduling policy and real-time priority that it should have. */
	int policy;
	unsigned int priority;
	/* Outside its turns it is an ordinary thread; otherwise it is held back. */
	bool shares;
	/* It is held even so until there is slack, which saves two changes of policy a turn. */
	bool parked;
	/* It is not pinned to its core, so it has no turns and nothing holds it back. */
	bool strayed;
	/* That is because its core went offline. */
	bool evacuated;
	/* Set without a lock when Linux moves it to another CPU. */
	bool moved;
	/* Its turn ended in the kernel, where it could delay the next thread. */
	bool straggles;
	/* Until then it has one priority more, to get past others of its own. */
	u64 overtakes_until_ns;
	/* It has been seen in KVM; and its last turn ended in its guest. */
	bool runs_guest;
	bool stopped_in_guest;
	/* Its guest has halted once, or has run from one audit to the next with no sleep. */
	bool has_booted;
	bool slept_lately;

	/* An enum ss_thread_state, which the probes write before they take the lock. */
	u32 state;
	/* The scheduler is told when it sleeps and wakes. */
	bool followed;
	/* The scheduler knows that it sleeps. Nothing holds it back until it wakes. */
	bool rests;
	/* It is served by its events, and the scheduler has yet to hear of one. */
	bool by_events;
	bool has_event;
	/* It was seen in the kernel outside its turn, and has a moment to reach its gate. */
	bool in_grace;
	/* The timer that woke it last, which is taken to be its guest's. Only ever compared. */
	const void *timer;

	/* Since when it has wanted to run and has not, and when it woke; 0 if it has run. */
	u64 waits_since_ns;
	u64 woke_ns;
	/* Since when it is blocked or between cores, or 0; and for how long before, in this wait.
	 */
	u64 blocked_since_ns;
	u64 wait_blocked_ns;
	bool wait_counted;
	/* Only a longer wait breaks the promise, and only from this time on. */
	u64 promised_wait_ns;
	u64 promised_from_ns;
	struct slotshift_usage usage;
	u64 used_before_ns;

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

/* Under its CPU's lock, when the probes begin to watch it there. */
void ss_thread_find_state(struct ss_thread *thread);
/* Under its CPU's lock. */
void ss_thread_note_audit(struct ss_thread *thread);
/* In the thread itself, which Linux is switching out for a sleep. */
enum ss_thread_state ss_thread_kind_of_sleep(struct ss_thread *thread);

static inline bool ss_wants_to_run(const struct ss_thread *thread)
{
	return thread && READ_ONCE(thread->state) == SS_THREAD_RUNNABLE && !thread->strayed;
}

#endif
