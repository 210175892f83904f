// SPDX-License-Identifier: GPL-2.0-or-later
#include "thread.h"

#include <linux/hashtable.h>
#include <linux/pid.h>
#include <linux/sched/task.h>

#include "dispatch.h"
#include "hold.h"
#include "overhead.h"
#include "timer.h"
#include "vcpu.h"

static DEFINE_HASHTABLE(threads, 10);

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

void ss_thread_resumes(struct ss_thread *thread)
{
	const u64 woke_ns = READ_ONCE(thread->woke_ns);
	u64 now_ns;

	if (!woke_ns && (!thread->due_ns || thread->resumed_ns))
		return;
	now_ns = ktime_get_ns();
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
static void find_state(struct ss_thread *thread)
{
	smp_store_mb(thread->state, SS_THREAD_UNKNOWN);
	cmpxchg(&thread->state, SS_THREAD_UNKNOWN,
		READ_ONCE(thread->task->on_rq) || ss_hold_reached(thread) ? SS_THREAD_RUNNABLE
									  : SS_THREAD_ASLEEP);
}

void ss_thread_lift(struct ss_thread *thread)
{
	struct ss_cpu *cpu = thread->cpu;

	rt_mutex_lock(&cpu->worker_mutex);
	raw_spin_lock_irq(&cpu->lock);
	ss_dispatch_detach(thread);
	ss_timer_review(cpu, thread->owner);
	raw_spin_unlock_irq(&cpu->lock);
	ss_dispatch_demote(thread->task);
	rt_mutex_unlock(&cpu->worker_mutex);
}

void ss_thread_place(struct ss_thread *thread)
{
	struct ss_cpu *cpu = thread->vcpu->cpu;
	const bool shares = ss_vcpu_shares(thread->vcpu);
	bool pinned;

	/* First, so that a move by someone else from here on is noticed. */
	WRITE_ONCE(thread->cpu, cpu);
	WRITE_ONCE(thread->moved, false);
	pinned = !set_cpus_allowed_ptr(thread->task, cpumask_of(cpu->id));

	raw_spin_lock_irq(&cpu->lock);
	thread->evacuated = !pinned || !cpu->active;
	thread->strayed = thread->evacuated || READ_ONCE(thread->moved);
	thread->vcpu->thread = thread;
	thread->owner = thread->vcpu->owner;
	find_state(thread);
	ss_dispatch_attach(thread, shares);
	ss_timer_review(cpu, thread->owner);
	raw_spin_unlock_irq(&cpu->lock);
	ss_dispatch_apply(cpu);
}

static struct task_struct *get_task(u64 thread_id)
{
	struct task_struct *task;

	if (!thread_id || thread_id > PID_MAX_LIMIT)
		return NULL;
	rcu_read_lock();
	task = get_pid_task(find_vpid(thread_id), PIDTYPE_PID);
	rcu_read_unlock();
	return task;
}

static int check_bindable(const struct ss_vcpu *vcpu, const struct task_struct *task)
{
	const struct ss_thread *bound = ss_thread_of(task);

	if (task->flags & PF_EXITING)
		return -ESRCH;
	/* These never return to user mode. */
	if (task->flags & (PF_KTHREAD | PF_IO_WORKER | PF_NO_SETAFFINITY))
		return -EINVAL;
	return bound && bound->vcpu != vcpu ? -EEXIST : 0;
}

int ss_thread_bind(struct ss_vcpu *vcpu, u64 thread_id)
{
	struct task_struct *task = get_task(thread_id);
	struct ss_thread *thread = vcpu->thread;
	int error;

	if (!task)
		return -ESRCH;
	error = check_bindable(vcpu, task);
	if (error)
		goto put_task;
	if (thread && thread->task == task) {
		ss_thread_place(thread);
		goto put_task;
	}
	thread = ss_hold_alloc();
	if (!thread) {
		error = -ENOMEM;
		goto put_task;
	}
	ss_thread_unbind(vcpu);

	thread->task = get_task_struct(task);
	thread->used_before_ns = READ_ONCE(task->se.sum_exec_runtime);
	thread->vcpu = vcpu;
	thread->cpu = vcpu->cpu;
	INIT_LIST_HEAD(&thread->on_cpu);
	INIT_LIST_HEAD(&thread->stale);
	INIT_LIST_HEAD(&thread->stirred);
	cpumask_copy(&thread->former_affinity, &task->cpus_mask);
	/* It must not arrive on the core as a real-time thread that nothing holds back. */
	ss_dispatch_demote(task);
	hash_add_rcu(threads, &thread->by_task, (unsigned long)task);
	ss_thread_place(thread);

	/* An exit that began before it was in the table went unseen. */
	smp_mb();
	if (READ_ONCE(task->flags) & PF_EXITING) {
		ss_thread_unbind(vcpu);
		error = -ESRCH;
	}
put_task:
	put_task_struct(task);
	return error;
}

void ss_thread_unbind(struct ss_vcpu *vcpu)
{
	struct ss_thread *thread = vcpu->thread;
	struct task_struct *task;

	if (!thread)
		return;
	task = thread->task;
	hash_del_rcu(&thread->by_task);
	ss_thread_lift(thread);
	/* An affinity that someone else has set since is theirs to keep. */
	if (!(task->flags & PF_EXITING) &&
	    cpumask_equal(&task->cpus_mask, cpumask_of(vcpu->cpu->id)))
		set_cpus_allowed_ptr(task, &thread->former_affinity);
	ss_hold_free(thread);
	put_task_struct(task);
}
