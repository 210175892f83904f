/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A VM's share of a housekeeping CPU, for the threads that carry its packets and disk requests.
 *
 * They are real-time while its bucket has time, which fills by one budget in each period. Then they
 * go on at a lower priority, on what the CPU's shares leave of the cap, and then as ordinary
 * threads until the bucket is full again. None is ever held, so none sits on a lock.
 *
 * Periods are powers of two apart, and a shorter one has the higher priority. The shares of a CPU
 * add up to half of it at most, so the others keep a budget's worth of work waiting for no more
 * than one period in all.
 */
#ifndef SLOTSHIFT_RUN_IO_SHARE_H
#define SLOTSHIFT_RUN_IO_SHARE_H

#include <linux/hrtimer.h>
#include <linux/rtmutex.h>

#include "uapi/slotshift.h"

struct ss_io_bucket {
	s64 level_ns;
	u64 as_of_ns;
	u32 depth_ns;
	u32 ppm;
};

enum ss_io_rank {
	SS_IO_OWN,
	SS_IO_SPARE,
	SS_IO_ORDINARY,
};

/* From a wake-up until all of a share's threads sleep again. */
struct ss_io_stretch {
	/* Since when it has wanted the CPU and not had it, or 0. */
	u64 waits_since_ns;
	u64 waited_ns;
	/* Of that, what has not been found too long yet. */
	u64 unjudged_ns;
	/* At its own rank, since it last had a whole budget. */
	u64 own_wait_ns;
	u64 own_work_ns;
	bool overran;
};

/* Under its CPU's lock, unless noted. Probes find it under RCU. */
struct ss_io_share {
	struct slotshift_held_io held;
	struct ss_io_cpu *cpu;
	struct list_head on_cpu;
	struct list_head threads;
	u32 runnable;
	enum ss_io_rank rank;
	struct ss_io_bucket bucket;
	struct ss_io_stretch stretch;

	/* The rest is io_threads.c's. Both tasks have a reference, and the second is atomic. */
	struct task_struct *process;
	struct task_struct *newcomer;
	struct hlist_node by_process;
	struct rcu_head rcu;
	/* Where the process's first thread could run before it was pinned. */
	struct cpumask spread;
};

/* Likewise. */
struct ss_io_thread {
	struct task_struct *task;
	struct ss_io_share *share;
	/* In the share's threads until it leaves, and in the CPU's stale. */
	struct list_head in_share;
	struct list_head stale;
	bool runnable;

	/* The rest is io_threads.c's. */
	struct hlist_node by_task;
	struct rcu_head rcu;
	struct slotshift_task former;
	struct cpumask former_affinity;
};

/* The lock comes after the run queue's. The mutex is held to change a thread's priority. */
struct ss_io_cpu {
	raw_spinlock_t lock;
	struct rt_mutex mutex;
	unsigned int id;
	/* It changes under the mutex too. */
	struct list_head shares;
	/* Threads that have the wrong priority, or have left their share. */
	struct list_head stale;
	struct ss_io_bucket spare;
	struct hrtimer timer;
	/* When the first bucket of a lowered share is full. */
	u64 raises_at_ns;
	/* What runs, if it is a share's; since when it runs; and up to when that is booked. */
	struct ss_io_thread *running;
	u64 switched_ns;
	u64 booked_ns;
	/* Who pays for the worker's next run. */
	struct ss_io_share *asker;
	/* The last thread that ran for longer than the margin, and until when. */
	struct slotshift_task hog;
	u64 hog_until_ns;
	/* Atomic. */
	bool has_newcomers;
};

extern struct ss_io_cpu __percpu *ss_io_cpus;

int ss_io_cpus_init(void);
void ss_io_cpus_exit(void);

/* From a probe on that CPU: the current task gives way, to a thread of one of its shares or NULL.
 */
void ss_io_switch(struct ss_io_cpu *cpu, bool sleeps, struct ss_io_thread *to);

/* The caller of the rest holds the CPU's lock. */

/* Its real-time priority, or 0. */
unsigned int ss_io_priority(const struct ss_io_share *share);
/* What the CPU's shares have, without one of them. */
u32 ss_io_taken_ppm(const struct ss_io_cpu *cpu, const struct ss_io_share *but);
/* Adds a share to its CPU, or gives it new terms. */
void ss_io_state_terms(struct ss_io_share *share, const struct slotshift_io *terms);
/* It has no threads. */
void ss_io_end_share(struct ss_io_share *share);
/* A thread of its share has woken. */
void ss_io_wake(struct ss_io_thread *thread, u64 now_ns);
/* It is counted no more, and is stale until it has been let go. */
void ss_io_leave(struct ss_io_thread *thread);
/* In an RCU read-side section, so that a wait which does not end is reported too. */
void ss_io_judge_wait(struct ss_io_share *share, const struct task_struct *running);

#endif
