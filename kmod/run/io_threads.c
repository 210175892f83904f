// SPDX-License-Identifier: GPL-2.0-or-later
#include "run/io_threads.h"

#include <linux/cpu.h>
#include <linux/hashtable.h>
#include <linux/sched/task.h>
#include <linux/slab.h>

#include "platform/priority.h"
#include "platform/worker.h"
#include "record/events.h"
#include "run/thread.h"

/* The first changes under ss_node_mutex, and the second under its own, which comes last. */
static DEFINE_HASHTABLE(io_shares, 8);
static DEFINE_HASHTABLE(io_threads, 10);
static DEFINE_RT_MUTEX(io_threads_mutex);
static unsigned int io_share_count;
/* Atomic: CPUs whose threads have left for others. */
static struct cpumask deserted_cpus;

static struct ss_io_thread *io_thread_of(const struct task_struct *task)
{
	struct ss_io_thread *thread;

	hash_for_each_possible_rcu_notrace(io_threads, thread, by_task, (unsigned long)task)
	{
		if (thread->task == task)
			return thread;
	}
	return NULL;
}

bool ss_is_io_thread(const struct task_struct *task)
{
	return io_thread_of(task);
}

/* Before Linux 6.4 vhost's workers are kernel threads, with their process in their name. */
static pid_t process_served_by(const struct task_struct *task)
{
	int process;

	if (!(task->flags & PF_KTHREAD))
		return task->tgid;
	if (!str_has_prefix(task->comm, "vhost-") ||
	    kstrtoint(task->comm + strlen("vhost-"), 10, &process))
		return 0;
	return process;
}

/* The main loop, I/O threads but the monitor's, their pools of workers, and vhost's. */
static bool carries_io(const struct task_struct *task)
{
	const char *name = task->comm;

	return task->pid == task->tgid || str_has_prefix(name, "vhost-") ||
	       str_has_prefix(name, "worker") || str_has_prefix(name, "iou-wrk-") ||
	       (str_has_prefix(name, "IO ") && !str_has_prefix(name, "IO mon_iothread"));
}

/* Another policy is its owner's word that it can wait, or that Linux is to bound it. */
static bool may_join(const struct task_struct *task)
{
	return carries_io(task) && !(task->flags & PF_NO_SETAFFINITY) &&
	       (task->policy == SCHED_NORMAL || task->rt_priority);
}

/* A migration's threads, say, are not to be kept to the CPU of the thread that started them. */
static bool has_inherited_pin(const struct ss_io_share *share, const struct task_struct *task)
{
	return task->nr_cpus_allowed == 1 && cpumask_weight(&share->spread) > 1 &&
	       !carries_io(task) && !str_has_prefix(task->comm, "CPU ");
}

static bool is_newcomer(const struct ss_io_share *share, const struct task_struct *task)
{
	return !((task->flags | share->process->flags) & PF_EXITING) && !ss_thread_of(task) &&
	       cpu_active(share->cpu->id) && cpumask_test_cpu(share->cpu->id, &task->cpus_mask) &&
	       (may_join(task) || has_inherited_pin(share, task));
}

/* If another is waiting already, this one is seen again at its next wake-up. */
static void notice(struct task_struct *task)
{
	const pid_t process = process_served_by(task);
	struct ss_io_share *share;

	hash_for_each_possible_rcu_notrace(io_shares, share, by_process, process)
	{
		if (share->process->pid != process || !is_newcomer(share, task))
			continue;
		/* It is being woken, so this reference is not the last. */
		if (cmpxchg(&share->newcomer, NULL, get_task_struct(task)))
			refcount_dec(&task->usage);
		/* Pairs with the exchange in tend_cpu(). */
		smp_store_release(&share->cpu->has_newcomers, true);
		ss_worker_ask(share->cpu->id, SS_TEND_IO_THREADS);
		return;
	}
}

void ss_io_see_wakeup(struct task_struct *task)
{
	struct ss_io_thread *thread;

	if (!READ_ONCE(io_share_count))
		return;
	thread = io_thread_of(task);
	if (!thread) {
		notice(task);
	} else if (task_cpu(task) != thread->share->cpu->id) {
		/* It slept there when it was pinned, so Linux has not had to move it. */
		ss_io_see_move(task, task_cpu(task));
	} else {
		raw_spin_lock(&thread->share->cpu->lock);
		ss_io_wake(thread, ktime_get_ns());
		raw_spin_unlock(&thread->share->cpu->lock);
	}
}

void ss_io_see_switch(bool sleeps, const struct task_struct *to)
{
	struct ss_io_cpu *cpu = this_cpu_ptr(ss_io_cpus);
	struct ss_io_thread *thread;

	if (list_empty(&cpu->shares))
		return;
	thread = io_thread_of(to);
	ss_io_switch(cpu, sleeps, thread && thread->share->cpu == cpu ? thread : NULL);
}

/* Its own CPU may be going offline, so the worker of the one that it goes to is asked. */
void ss_io_see_move(const struct task_struct *task, int destination)
{
	struct ss_io_thread *thread = io_thread_of(task);
	struct ss_io_cpu *cpu = thread ? thread->share->cpu : NULL;
	unsigned long flags;

	if (!cpu || cpu->id == destination)
		return;
	raw_spin_lock_irqsave(&cpu->lock, flags);
	ss_io_leave(thread);
	cpumask_set_cpu(cpu->id, &deserted_cpus);
	ss_worker_ask(destination < 0 ? smp_processor_id() : destination, SS_TEND_IO_THREADS);
	raw_spin_unlock_irqrestore(&cpu->lock, flags);
	if (destination >= 0)
		ss_event_post(&(struct slotshift_event){ SLOTSHIFT_IO_NEWS, cpu->id });
}

/* Hotplug waits for the workers, so they may not wait for it. */
static bool try_to_pin(struct task_struct *task, const struct cpumask *cpus)
{
	bool pinned = cpus_read_trylock();

	if (pinned) {
		pinned = !set_cpus_allowed_ptr(task, cpus);
		cpus_read_unlock();
	}
	return pinned;
}

/* The caller of the rest holds the CPU's mutex. */

static void let_io_thread_go(struct ss_io_thread *thread)
{
	struct task_struct *task = thread->task;

	/* Tearing a VM down takes long. */
	if (task->flags & PF_EXITING) {
		ss_priority_drop(task);
	} else {
		ss_priority_set(task, thread->former.policy, thread->former.priority);
		/* An affinity that someone else has set since is theirs to keep. */
		if (cpumask_equal(&task->cpus_mask, cpumask_of(thread->share->cpu->id)))
			try_to_pin(task, &thread->former_affinity);
	}
	rt_mutex_lock(&io_threads_mutex);
	hash_del_rcu(&thread->by_task);
	rt_mutex_unlock(&io_threads_mutex);
	put_task_struct(task);
	kfree_rcu(thread, rcu);
}

/* It is raised first: pinning waits for the thread, and the CPU's other shares for this worker. */
static void enlist(struct ss_io_share *share, struct task_struct *task)
{
	struct ss_io_thread *thread = kzalloc(sizeof(*thread), GFP_ATOMIC);
	struct ss_io_cpu *cpu = share->cpu;
	bool pinned;

	if (!thread)
		return;
	thread->task = get_task_struct(task);
	thread->share = share;
	INIT_LIST_HEAD(&thread->stale);
	ss_task_describe(task, &thread->former);
	cpumask_copy(&thread->former_affinity, &task->cpus_mask);
	if (task == share->process)
		cpumask_copy(&share->spread, &task->cpus_mask);
	ss_priority_set(task, SCHED_FIFO, 1);
	pinned = try_to_pin(task, cpumask_of(cpu->id));

	raw_spin_lock_irq(&cpu->lock);
	list_add(&thread->in_share, &share->threads);
	list_add(&thread->stale, &cpu->stale);
	share->held.threads++;
	hash_add_rcu(io_threads, &thread->by_task, (unsigned long)task);
	/*
	 * Either a probe finds it from here on, or this sees its wake-up, move or exit. Pairs with
	 * on_exit(); a wake-up or move that both miss is seen at its next wake-up.
	 */
	smp_mb();
	if (!pinned || task->flags & PF_EXITING ||
	    (task_is_running(task) && task_cpu(task) != cpu->id))
		ss_io_leave(thread);
	else if (task_is_running(task))
		ss_io_wake(thread, ktime_get_ns());
	raw_spin_unlock_irq(&cpu->lock);
}

static void welcome_newcomer(struct ss_io_share *share)
{
	struct task_struct *task = xchg(&share->newcomer, NULL);
	bool is_new;

	if (!task)
		return;
	rt_mutex_lock(&io_threads_mutex);
	rcu_read_lock();
	is_new = is_newcomer(share, task) && !io_thread_of(task);
	rcu_read_unlock();
	if (is_new && may_join(task))
		enlist(share, task);
	else if (is_new)
		try_to_pin(task, &share->spread);
	rt_mutex_unlock(&io_threads_mutex);
	put_task_struct(task);
}

static void tend_stale(struct ss_io_cpu *cpu)
{
	struct ss_io_thread *thread;

	raw_spin_lock_irq(&cpu->lock);
	while ((thread = list_first_entry_or_null(&cpu->stale, struct ss_io_thread, stale))) {
		const unsigned int priority = ss_io_priority(thread->share);
		const bool has_left = list_empty(&thread->in_share);

		list_del_init(&thread->stale);
		raw_spin_unlock_irq(&cpu->lock);
		if (has_left)
			let_io_thread_go(thread);
		else
			ss_priority_set(thread->task, priority ? SCHED_FIFO : SCHED_NORMAL,
					priority);
		raw_spin_lock_irq(&cpu->lock);
	}
	raw_spin_unlock_irq(&cpu->lock);
}

static void tend_cpu(unsigned int id, bool from_there)
{
	struct ss_io_cpu *cpu = per_cpu_ptr(ss_io_cpus, id);
	struct ss_io_share *share;

	rt_mutex_lock(&cpu->mutex);
	if (from_there && xchg(&cpu->has_newcomers, false)) {
		list_for_each_entry(share, &cpu->shares, on_cpu)
			welcome_newcomer(share);
	}
	tend_stale(cpu);
	rt_mutex_unlock(&cpu->mutex);
}

static void tend_io_threads(unsigned int here)
{
	unsigned int id;

	tend_cpu(here, true);
	for_each_cpu(id, &deserted_cpus) {
		if (cpumask_test_and_clear_cpu(id, &deserted_cpus))
			tend_cpu(id, false);
	}
}

struct ss_io_share *ss_io_share_make(struct task_struct *process, struct ss_io_cpu *cpu)
{
	struct ss_io_share *share = kzalloc(sizeof(*share), GFP_KERNEL);

	if (!share)
		return NULL;
	share->cpu = cpu;
	share->process = get_task_struct(process);
	INIT_LIST_HEAD(&share->on_cpu);
	INIT_LIST_HEAD(&share->threads);
	hash_add_rcu(io_shares, &share->by_process, process->pid);
	WRITE_ONCE(io_share_count, io_share_count + 1);
	return share;
}

static void free_io_share(struct rcu_head *rcu)
{
	struct ss_io_share *share = container_of(rcu, struct ss_io_share, rcu);

	if (share->newcomer)
		put_task_struct(share->newcomer);
	put_task_struct(share->process);
	kfree(share);
}

void ss_io_share_free(struct ss_io_share *share)
{
	struct ss_io_cpu *cpu = share->cpu;

	hash_del_rcu(&share->by_process);
	rt_mutex_lock(&cpu->mutex);
	raw_spin_lock_irq(&cpu->lock);
	while (!list_empty(&share->threads))
		ss_io_leave(list_first_entry(&share->threads, struct ss_io_thread, in_share));
	ss_io_end_share(share);
	raw_spin_unlock_irq(&cpu->lock);
	tend_stale(cpu);
	rt_mutex_unlock(&cpu->mutex);
	WRITE_ONCE(io_share_count, io_share_count - 1);
	call_rcu(&share->rcu, free_io_share);
}

void ss_io_threads_init(void)
{
	ss_worker_assign(SS_TEND_IO_THREADS, tend_io_threads);
}
