// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * On PREEMPT_RT, KVM's PIT and Hyper-V's synthetic timers expire in the thread ktimers/N, at the
 * lowest real-time priority, and the PIT's interrupt is then sent by an ordinary thread,
 * kvm-pit/PID. Behind a busy vCPU neither would run, and a guest that is owed a turn would not even
 * wake. Linux exports neither thread, so they are found by name.
 */
#include "platform/timer_threads.h"

#include <linux/pid_namespace.h>
#include <linux/sched/signal.h>
#include <linux/sched/task.h>
#include <linux/slab.h>

#include "platform/priority.h"
#include "uapi/slotshift.h"

/* Above a vCPU that overtakes others. */
#define TIMER_THREAD_PRIORITY (SLOTSHIFT_FIFO_PRIORITY + 2)

struct ss_timer_thread {
	struct list_head link;
	struct task_struct *task;
	unsigned int holders;
	/* What it had before it was last raised, if it was. */
	bool raised;
	int policy;
	unsigned int priority;
};

static LIST_HEAD(timer_threads);

void ss_timer_thread_raise(struct ss_timer_thread *thread)
{
	if (!thread || thread->task->policy == SCHED_DEADLINE ||
	    thread->task->rt_priority >= TIMER_THREAD_PRIORITY)
		return;
	thread->raised = true;
	thread->policy = thread->task->policy;
	thread->priority = thread->task->rt_priority;
	ss_priority_lend(thread->task, SCHED_FIFO, TIMER_THREAD_PRIORITY);
}

void ss_timer_thread_put(struct ss_timer_thread *thread)
{
	if (!thread || --thread->holders)
		return;
	/* A priority that someone else has set since is theirs to keep. */
	if (thread->raised && !(thread->task->flags & PF_EXITING) &&
	    thread->task->rt_priority == TIMER_THREAD_PRIORITY)
		ss_priority_lend(thread->task, thread->policy, thread->priority);
	list_del(&thread->link);
	put_task_struct(thread->task);
	kfree(thread);
}

/* Takes over the caller's reference to the task. */
static struct ss_timer_thread *hold_timer_thread(struct task_struct *task)
{
	struct ss_timer_thread *thread;

	if (!task)
		return NULL;
	list_for_each_entry(thread, &timer_threads, link) {
		if (thread->task == task) {
			put_task_struct(task);
			thread->holders++;
			ss_timer_thread_raise(thread);
			return thread;
		}
	}
	thread = kmalloc(sizeof(*thread), GFP_KERNEL | __GFP_NOFAIL);
	*thread = (struct ss_timer_thread){ .task = task, .holders = 1 };
	list_add(&thread->link, &timer_threads);
	ss_timer_thread_raise(thread);
	return thread;
}

/*
 * VMs in different PID namespaces can give their PITs' threads one name. A VM's own is the first
 * that is not older than the VM, and the list of processes is in the order of their age.
 */
static struct task_struct *get_kernel_thread(const char *prefix, unsigned int number, u64 since_ns)
{
	struct task_struct *found = NULL;
	struct task_struct *task;
	char name[TASK_COMM_LEN];

	snprintf(name, sizeof(name), "%s/%u", prefix, number);
	rcu_read_lock();
	for_each_process(task)
	{
		if ((task->flags & (PF_KTHREAD | PF_EXITING)) == PF_KTHREAD &&
		    task->start_time >= since_ns && !strncmp(task->comm, name, sizeof(name))) {
			found = get_task_struct(task);
			break;
		}
	}
	rcu_read_unlock();
	return found;
}

struct ss_timer_thread *ss_timer_thread_of_cpu(unsigned int cpu)
{
	return hold_timer_thread(get_kernel_thread("ktimers", cpu, 0));
}

struct ss_timer_thread *ss_timer_thread_of_vm(struct task_struct *vcpu_task)
{
	u64 started_ns = 0;
	pid_t process = 0;

	rcu_read_lock();
	if (pid_alive(vcpu_task)) {
		process = task_tgid_nr_ns(vcpu_task, task_active_pid_ns(vcpu_task));
		started_ns = vcpu_task->group_leader->start_time;
	}
	rcu_read_unlock();
	return process ? hold_timer_thread(get_kernel_thread("kvm-pit", process, started_ns))
		       : NULL;
}
