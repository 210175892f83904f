// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A probe that sees one raises an interrupt on that CPU, which hands it to two workers. The core's
 * own is the quicker, but cannot get past a thread of priority 99, so another CPU's is asked too.
 *
 * An intruder is given SCHED_BATCH, so that it shows if its owner chooses SCHED_OTHER meanwhile.
 * SCHED_DEADLINE threads are left alone: Linux bounds them, and might not admit them again.
 */
#include "run/intruders.h"

#include <linux/hashtable.h>
#include <linux/sched/task.h>
#include <linux/slab.h>

#include "platform/chores.h"
#include "platform/kick.h"
#include "platform/priority.h"
#include "platform/worker.h"
#include "record/events.h"
#include "run/cpu.h"
#include "run/io_threads.h"

/* A thread that is not pinned may come and go at every wake-up. */
#define ANNOUNCEMENT_INTERVAL HZ

struct intruder {
	/* Holds a reference. */
	struct task_struct *task;
	/* A probe changes its cpu without the lock. */
	struct slotshift_intruder seen;
	struct hlist_node by_task;
	struct rcu_head rcu;
};

struct lookout {
	/* Atomic: an intruder that waits for a worker, with a reference. */
	struct task_struct *suspect;
	struct ss_kick inspection;
	/* Under intruders_mutex: who was announced last, and when. */
	u32 announced_pid;
	u64 announced_at;
};

static DEFINE_PER_CPU(struct lookout, lookouts);
/* Changed under the mutex, and read by the probes under RCU. */
static DEFINE_HASHTABLE(intruders, 6);
static DEFINE_RT_MUTEX(intruders_mutex);

static bool is_watched(unsigned int cpu)
{
	return READ_ONCE(ss_cpu_of(cpu)->active);
}

/* In an RCU read-side section, as is the next unless the caller holds the mutex. */
static bool intrudes(const struct task_struct *task)
{
	return READ_ONCE(task->rt_priority) && !(task->flags & PF_KTHREAD) && !ss_thread_of(task) &&
	       !ss_is_io_thread(task);
}

static struct intruder *intruder_of(const struct task_struct *task)
{
	struct intruder *intruder;

	hash_for_each_possible_rcu_notrace(intruders, intruder, by_task, (unsigned long)task)
	{
		if (intruder->task == task)
			return intruder;
	}
	return NULL;
}

static bool intrudes_now(const struct task_struct *task)
{
	bool found;

	rcu_read_lock();
	found = intrudes(task);
	rcu_read_unlock();
	return found;
}

/* One that is not managed, if there is any. */
static unsigned int another_cpu(void)
{
	unsigned int found = smp_processor_id();
	unsigned int id;

	for_each_cpu(id, cpu_active_mask) {
		if (!is_watched(id))
			return id;
		if (id != smp_processor_id())
			found = id;
	}
	return found;
}

static void inspect_current(void)
{
	struct lookout *lookout = this_cpu_ptr(&lookouts);

	WRITE_ONCE(this_cpu_ptr(ss_cpus)->task, current);
	if (!is_watched(smp_processor_id()) || READ_ONCE(lookout->suspect) ||
	    !intrudes_now(current))
		return;
	/* Pairs with demote_suspects(). */
	smp_store_release(&lookout->suspect, get_task_struct(current));
	ss_worker_ask(smp_processor_id(), SS_DEMOTE_INTRUDERS);
	ss_worker_ask(another_cpu(), SS_DEMOTE_INTRUDERS);
}

void ss_intruders_inspect(unsigned int cpu)
{
	preempt_disable();
	ss_kick(&per_cpu(lookouts, cpu).inspection);
	preempt_enable();
}

void ss_intruders_check(unsigned int cpu)
{
	const struct task_struct *running = READ_ONCE(ss_cpu_of(cpu)->task);

	if (unlikely(running && intrudes(running)) && is_watched(cpu))
		ss_kick(&per_cpu(lookouts, cpu).inspection);
}

void ss_intruders_see_move(const struct task_struct *task, unsigned int destination)
{
	struct intruder *intruder = intruder_of(task);

	if (!intruder)
		return;
	WRITE_ONCE(intruder->seen.cpu, destination);
	if (!is_watched(destination))
		ss_chores_request();
}

void ss_intruders_see_exit(const struct task_struct *task)
{
	if (intruder_of(task))
		ss_chores_request();
}

static void announce(const struct slotshift_intruder *seen, unsigned int cpu)
{
	struct lookout *lookout = per_cpu_ptr(&lookouts, cpu);

	if (lookout->announced_pid == seen->thread.pid &&
	    time_before64(get_jiffies_64(), lookout->announced_at + ANNOUNCEMENT_INTERVAL))
		return;
	lookout->announced_pid = seen->thread.pid;
	lookout->announced_at = get_jiffies_64();
	ss_event_post(&(struct slotshift_event){
		.kind = SLOTSHIFT_INTRUDER,
		.cpu = cpu,
		.slot = ss_slot_now(),
	});
}

static struct intruder *add_intruder(struct task_struct *task)
{
	/* A worker must not wait for memory. */
	struct intruder *intruder = kzalloc(sizeof(*intruder), GFP_ATOMIC);

	if (!intruder)
		return NULL;
	intruder->task = get_task_struct(task);
	intruder->seen.since_ns = ktime_get_ns();
	hash_add_rcu(intruders, &intruder->by_task, (unsigned long)task);
	return intruder;
}

static void remove_intruder(struct intruder *intruder)
{
	hash_del_rcu(&intruder->by_task);
	put_task_struct(intruder->task);
	kfree_rcu(intruder, rcu);
}

/* The core is freed first: the rest may need a lock that a thread holds there. */
static void demote(struct task_struct *task, unsigned int cpu)
{
	struct slotshift_task thread;
	struct intruder *intruder;

	ss_task_describe(task, &thread);
	ss_priority_lend(task, SCHED_BATCH, 0);
	intruder = intruder_of(task) ?: add_intruder(task);
	if (!intruder) {
		pr_err_ratelimited("slotshift: out of memory: thread %d will stay ordinary\n",
				   task->pid);
		return;
	}
	intruder->seen.thread = thread;
	/* Pairs with on_exit(): a probe finds it from here on, or the review sees that it left. */
	smp_mb();
	WRITE_ONCE(intruder->seen.cpu, task_cpu(task));
	announce(&intruder->seen, cpu);
	ss_chores_request();
}

static void demote_suspects(unsigned int unused)
{
	unsigned int id;

	for_each_possible_cpu(id) {
		struct task_struct **suspect = &per_cpu(lookouts, id).suspect;
		struct task_struct *task;

		if (!READ_ONCE(*suspect))
			continue;
		rt_mutex_lock(&intruders_mutex);
		/* Pairs with inspect_current(). */
		task = smp_load_acquire(suspect);
		if (task && is_watched(id) && intrudes_now(task))
			demote(task, id);
		WRITE_ONCE(*suspect, NULL);
		rt_mutex_unlock(&intruders_mutex);
		if (!task)
			continue;
		put_task_struct(task);
		/* Another may have taken over while this one was waiting. */
		ss_intruders_inspect(id);
	}
}

/* Linux moves a sleeping thread only when it wakes. */
static bool has_left(const struct intruder *intruder)
{
	const unsigned int cpu = READ_ONCE(intruder->seen.cpu);

	return !is_watched(cpu) || !cpumask_test_cpu(cpu, &intruder->task->cpus_mask);
}

void ss_intruders_review(void)
{
	struct intruder *intruder;
	struct hlist_node *next;
	unsigned int bucket;

	rt_mutex_lock(&intruders_mutex);
	hash_for_each_safe(intruders, bucket, next, intruder, by_task) {
		struct task_struct *task = intruder->task;

		if (task->flags & PF_EXITING || READ_ONCE(task->policy) != SCHED_BATCH) {
			remove_intruder(intruder);
		} else if (has_left(intruder)) {
			ss_priority_lend(task, intruder->seen.thread.policy,
					 intruder->seen.thread.priority);
			remove_intruder(intruder);
		}
	}
	rt_mutex_unlock(&intruders_mutex);
}

void ss_intruders_forget(const struct task_struct *task)
{
	struct intruder *intruder;

	rt_mutex_lock(&intruders_mutex);
	intruder = intruder_of(task);
	if (intruder)
		remove_intruder(intruder);
	rt_mutex_unlock(&intruders_mutex);
}

bool ss_intruders_describe(u32 index, struct slotshift_intruder *seen)
{
	struct intruder *intruder;
	unsigned int bucket;
	bool found = false;

	rt_mutex_lock(&intruders_mutex);
	hash_for_each(intruders, bucket, intruder, by_task) {
		if (index--)
			continue;
		*seen = intruder->seen;
		found = true;
	}
	rt_mutex_unlock(&intruders_mutex);
	return found;
}

void ss_intruders_init(void)
{
	unsigned int id;

	for_each_possible_cpu(id)
		ss_kick_init(&per_cpu(lookouts, id).inspection, id, inspect_current);
	ss_worker_assign(SS_DEMOTE_INTRUDERS, demote_suspects);
}

void ss_intruders_exit(void)
{
	unsigned int id;

	for_each_possible_cpu(id)
		ss_kick_sync(&per_cpu(lookouts, id).inspection);
	demote_suspects(0);
	ss_intruders_review();
}
