// SPDX-License-Identifier: GPL-2.0-or-later
#include "run/thread.h"

#include <linux/hashtable.h>
#include <linux/sched/task.h>
#include <linux/slab.h>
#include <linux/timekeeping.h>

#include "record/histogram.h"

static DEFINE_HASHTABLE(threads, 10);

struct ss_thread *ss_thread_make(struct task_struct *task, struct ss_vcpu *vcpu, unsigned int cpu)
{
	struct ss_thread *thread = kzalloc(sizeof(*thread), GFP_KERNEL);

	if (thread)
		thread->gate = ss_gate_make(task);
	if (!thread || !thread->gate) {
		kfree(thread);
		return NULL;
	}
	thread->task = get_task_struct(task);
	thread->used_before_ns = READ_ONCE(task->se.sum_exec_runtime);
	thread->vcpu = vcpu;
	thread->cpu = cpu;
	INIT_LIST_HEAD(&thread->on_cpu);
	INIT_LIST_HEAD(&thread->stale);
	INIT_LIST_HEAD(&thread->noted);
	cpumask_copy(&thread->former_affinity, &task->cpus_mask);
	hash_add_rcu(threads, &thread->by_task, (unsigned long)task);
	return thread;
}

void ss_thread_free(struct ss_thread *thread)
{
	hash_del_rcu(&thread->by_task);
	ss_gate_free(thread->gate);
	put_task_struct(thread->task);
	kfree_rcu(thread, rcu);
}

struct ss_thread *ss_thread_of(const struct task_struct *task)
{
	struct ss_thread *thread;

	hash_for_each_possible_rcu_notrace(threads, thread, by_task, (unsigned long)task)
	{
		if (thread->task == task)
			return thread;
	}
	return NULL;
}

/*
 * KVM keeps a preempt notifier on a vCPU thread inside KVM_RUN, where a guest halts. A sleep
 * outside it, on one of QEMU's locks say, is not a halt. For a thread with no guest, any sleep is.
 */
bool ss_thread_halted(struct ss_thread *thread)
{
	bool in_kvm = false;

#ifdef CONFIG_PREEMPT_NOTIFIERS
	in_kvm = !hlist_empty(&thread->task->preempt_notifiers);
#endif
	thread->runs_guest |= in_kvm;
	return READ_ONCE(thread->task->__state) & TASK_INTERRUPTIBLE &&
	       in_kvm == thread->runs_guest;
}

void ss_thread_resumes(struct ss_thread *thread, u64 now_ns)
{
	const u64 woke_ns = READ_ONCE(thread->woke_ns);

	if (!woke_ns && (!thread->due_ns || thread->resumed_ns))
		return;
	now_ns = now_ns ?: ktime_get_ns();
	if (!thread->resumed_ns)
		WRITE_ONCE(thread->resumed_ns, now_ns);
	if (woke_ns) {
		WRITE_ONCE(thread->woke_ns, 0);
		ss_histogram_add(&thread->waits, now_ns - min(woke_ns, now_ns));
	}
}

void ss_thread_describe(const struct ss_thread *thread, struct slotshift_usage *usage)
{
	usage->used_ns = READ_ONCE(thread->task->se.sum_exec_runtime) - thread->used_before_ns;
	usage->exhaustions = READ_ONCE(thread->exhaustions);
	usage->waits = thread->waits;
}

/* The probes see only changes, and only on managed CPUs. One that they see meanwhile wins. */
void ss_thread_find_state(struct ss_thread *thread)
{
	smp_store_mb(thread->state, SS_THREAD_UNKNOWN);
	cmpxchg(&thread->state, SS_THREAD_UNKNOWN,
		READ_ONCE(thread->task->on_rq) || ss_gate_reached(thread->gate) ? SS_THREAD_RUNNABLE
										: SS_THREAD_ASLEEP);
}

void ss_task_describe(const struct task_struct *task, struct slotshift_task *description)
{
	*description = (struct slotshift_task){
		.pid = task->pid,
		.tgid = task->tgid,
		.policy = task->policy,
		.priority = task->rt_priority,
		.flags = task->flags & PF_KTHREAD || is_idle_task(task) ? SLOTSHIFT_TASK_KERNEL : 0,
	};
	/* The lock of the name may sleep. One that changes meanwhile still ends in a NUL. */
	strscpy_pad(description->name, task->comm, sizeof(description->name));
}
