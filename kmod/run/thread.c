// SPDX-License-Identifier: GPL-2.0-or-later
#include "run/thread.h"

#include <linux/hashtable.h>
#include <linux/sched/task.h>
#include <linux/slab.h>

#include "platform/kvm.h"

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
	thread->slept_lately = true;
	thread->cpu = cpu;
	INIT_LIST_HEAD(&thread->on_cpu);
	INIT_LIST_HEAD(&thread->stale);
	INIT_LIST_HEAD(&thread->in_line);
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
 * A thread that has never been seen in KVM has no guest, and any sleep of its choice is a halt. So
 * is any sleep of a guest that is booting, and the wait for KVM that mapping a device brings.
 */
enum ss_thread_state ss_thread_kind_of_sleep(struct ss_thread *thread)
{
	bool halts;

	if (ss_guest_remaps())
		return SS_THREAD_HALTED;
	if (!thread->runs_guest && !ss_in_kvm())
		return READ_ONCE(current->__state) & TASK_INTERRUPTIBLE ? SS_THREAD_HALTED
									: SS_THREAD_BLOCKED;
	halts = ss_guest_halts();
	thread->has_booted |= halts;
	thread->slept_lately = true;
	return halts || !thread->has_booted ? SS_THREAD_HALTED : SS_THREAD_BLOCKED;
}

void ss_thread_note_audit(struct ss_thread *thread)
{
	thread->has_booted |= !thread->slept_lately && ss_wants_to_run(thread);
	thread->slept_lately = false;
}

void ss_thread_describe(const struct ss_thread *thread, struct slotshift_usage *usage)
{
	*usage = thread->usage;
	usage->used_ns = READ_ONCE(thread->task->se.sum_exec_runtime) - thread->used_before_ns;
}

/*
 * The probes see only changes, and only on managed CPUs. One that they see meanwhile wins. A thread
 * that has gone to sleep can stay on its run queue, so that says nothing. One that was preempted on
 * its way to sleep is taken to sleep, until it is switched in.
 */
void ss_thread_find_state(struct ss_thread *thread)
{
	const u32 former = xchg(&thread->state, SS_THREAD_UNKNOWN);
	u32 state = former == SS_THREAD_BLOCKED ? SS_THREAD_BLOCKED : SS_THREAD_HALTED;

	if (task_is_running(thread->task) || READ_ONCE(thread->task->on_cpu) ||
	    ss_gate_reached(thread->gate))
		state = SS_THREAD_RUNNABLE;
	cmpxchg(&thread->state, SS_THREAD_UNKNOWN, state);
}
