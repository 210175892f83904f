// SPDX-License-Identifier: GPL-2.0-or-later
#include "dispatch.h"

#include <linux/version.h>
#include <uapi/linux/sched/types.h>

#include "chores.h"
#include "hold.h"
#include "overhead.h"
#include "schedule.h"
#include "worker.h"

/*
 * Before Linux 6.6, a thread that was next in line when it became real-time comes back level with
 * the others of its cgroup, and loses the tie. In stretches of slack that are shorter than a time
 * slice it would never run. Winning the tie makes them take turns.
 */
static void keep_place_in_line(struct task_struct *task)
{
	if (LINUX_VERSION_CODE < KERNEL_VERSION(6, 6, 0) && task->policy == SCHED_FIFO)
		cmpxchg(&task->se.vruntime, 0, U64_MAX);
}

static void set_policy(struct task_struct *task, int policy, unsigned int priority)
{
	/* Threads that a vCPU thread starts are not to be real-time. */
	const struct sched_attr attr = {
		.sched_policy = policy,
		.sched_flags = policy == SCHED_NORMAL ? 0 : SCHED_FLAG_RESET_ON_FORK,
		.sched_priority = priority,
		.sched_nice = task_nice(task),
	};
	int error;

	if (policy == SCHED_NORMAL)
		keep_place_in_line(task);
	error = sched_setattr_nocheck(task, &attr);
	if (error)
		pr_err_ratelimited("slotshift: cannot give thread %d policy %d: error %d\n",
				   task->pid, policy, error);
}

void ss_dispatch_demote(struct task_struct *task)
{
	set_policy(task, SCHED_NORMAL, 0);
}

void ss_dispatch_apply(struct ss_cpu *cpu)
{
	struct ss_thread *thread;

	/* ss_thread_lift() takes the mutex too, so no thread goes away in between. */
	rt_mutex_lock(&cpu->worker_mutex);
	raw_spin_lock_irq(&cpu->lock);
	while ((thread = list_first_entry_or_null(&cpu->stale, struct ss_thread, stale))) {
		const unsigned int priority = thread->priority;
		const int policy = thread->policy;

		list_del_init(&thread->stale);
		raw_spin_unlock_irq(&cpu->lock);
		set_policy(thread->task, policy, priority);
		raw_spin_lock_irq(&cpu->lock);
	}
	raw_spin_unlock_irq(&cpu->lock);
	rt_mutex_unlock(&cpu->worker_mutex);
}

/* Brings a thread in line with its state. True if it has yet to wake or to get its policy. */
static __always_inline bool update(struct ss_thread *thread)
{
	struct ss_cpu *cpu = thread->cpu;
	const bool reserved = cpu->running == thread && !thread->strayed;
	const bool held = !reserved && !thread->shares && !thread->strayed;
	int policy = reserved ? SCHED_FIFO : SCHED_NORMAL;
	unsigned int priority = 0;
	bool under_way;

	if (thread->rests && !thread->strayed)
		return false;
	if (held && !thread->straggles)
		policy = SCHED_FIFO;
	if (policy == SCHED_FIFO)
		priority = SLOTSHIFT_FIFO_PRIORITY + (reserved && thread->overtakes);
	under_way = ss_hold_set(thread, held);
	/* Looking at the task as well undoes what chrt did. */
	if (policy == thread->policy && priority == thread->priority &&
	    policy == thread->task->policy && priority == thread->task->rt_priority)
		return under_way;
	thread->policy = policy;
	thread->priority = priority;
	list_move_tail(&thread->stale, &cpu->stale);
	ss_worker_wake(cpu);
	return under_way || task_is_running(thread->task);
}

void ss_dispatch_attach(struct ss_thread *thread, bool shares)
{
	struct ss_cpu *cpu = thread->cpu;

	thread->shares = shares;
	thread->rests = false;
	list_move_tail(&thread->on_cpu, shares ? &cpu->sharing : &cpu->held);
	if (cpu->active && !cpu->decided && cpu->span_vcpu == thread->vcpu)
		cpu->running = thread;
	update(thread);
}

void ss_dispatch_detach(struct ss_thread *thread)
{
	if (thread->cpu->running == thread)
		thread->cpu->running = NULL;
	WRITE_ONCE(thread->followed, false);
	list_del_init(&thread->stirred);
	list_del_init(&thread->on_cpu);
	list_del_init(&thread->stale);
	thread->vcpu->thread = NULL;
	thread->due_ns = 0;
	ss_hold_set(thread, false);
}

static void mark_strays(struct list_head *threads, bool all)
{
	struct ss_thread *thread;

	list_for_each_entry(thread, threads, on_cpu) {
		if (all || READ_ONCE(thread->moved)) {
			thread->strayed = true;
			thread->evacuated |= all;
			thread->due_ns = 0;
			update(thread);
		}
	}
}

void ss_dispatch_evacuate(struct ss_cpu *cpu)
{
	cpu->running = NULL;
	mark_strays(&cpu->held, true);
	mark_strays(&cpu->sharing, true);
}

/* A real-time thread on a foreign core would take other VMs' slots. The chores bring it back. */
static void demote_strays(struct irq_work *work)
{
	struct ss_cpu *cpu = container_of(work, struct ss_cpu, stray_work);

	raw_spin_lock(&cpu->lock);
	mark_strays(&cpu->held, false);
	mark_strays(&cpu->sharing, false);
	raw_spin_unlock(&cpu->lock);
	ss_chores_request();
}

/* Judges the last switch to a thread. One that has not run yet is as late as the clock says. */
static void judge_switch(struct ss_cpu *cpu, struct ss_thread *thread, u64 now_ns)
{
	const u64 resumed_ns = READ_ONCE(thread->resumed_ns) ?: now_ns;
	const u64 late_ns = resumed_ns - min(thread->due_ns, resumed_ns);

	thread->due_ns = 0;
	ss_overhead_record(cpu, SLOTSHIFT_SWITCH, thread->due_after_sleep, late_ns);
	if (late_ns > ss_grid.margin_ns && (!thread->counted_late || late_ns >= ss_grid.slot_ns))
		ss_schedule_broke_promise(thread->vcpu, thread->counted_late ? 0 : late_ns,
					  div_u64(late_ns, ss_grid.slot_ns));
}

static void take_core_from(struct ss_thread *thread)
{
	thread->straggles = ss_hold_may_linger(thread);
	update(thread);
}

/* A thread that was asleep when its slots ended may since have woken into a long kernel path. */
static void demote_intruder(struct ss_cpu *cpu)
{
	struct ss_thread *thread = ss_thread_of(current);

	if (thread && READ_ONCE(thread->cpu) == cpu && !list_empty(&thread->on_cpu) &&
	    thread != cpu->running)
		take_core_from(thread);
}

/* An aperiodic vCPU does not rest: its job may end while it sleeps, and it is ordinary then. */
void ss_dispatch_note(struct ss_thread *thread, bool asleep)
{
	thread->rests = asleep && thread->vcpu->held.vcpu.vcpu_class == SLOTSHIFT_PERIODIC;
	if (!asleep)
		list_move(&thread->stirred, &thread->cpu->noted);
}

static void hold_the_other_woken(struct ss_cpu *cpu)
{
	struct ss_thread *thread;

	while ((thread = list_first_entry_or_null(&cpu->noted, struct ss_thread, stirred))) {
		list_del_init(&thread->stirred);
		if (thread != cpu->running)
			update(thread);
	}
}

void ss_dispatch_switch(struct ss_cpu *cpu, u64 now_ns, u64 late_ns)
{
	struct ss_thread *next = cpu->span_vcpu ? cpu->span_vcpu->thread : NULL;
	struct ss_thread *last = cpu->running;

	if (last && last->due_ns)
		judge_switch(cpu, last, now_ns);
	cpu->running = next;
	if (last && last != next) {
		if (cpu->interrupted && !last->shares)
			ss_hold_briefly(last);
		take_core_from(last);
	}
	hold_the_other_woken(cpu);
	if (unlikely(current->rt_priority == SLOTSHIFT_FIFO_PRIORITY) &&
	    (!last || current != last->task) && (!next || current != next->task))
		demote_intruder(cpu);
	if (!next || next == last)
		return;

	next->straggles = false;
	next->overtakes = ss_hold_queue_is_long(cpu);
	next->counted_late = late_ns > ss_grid.margin_ns;
	if (next->counted_late)
		ss_schedule_broke_promise(next->vcpu, late_ns, 0);
	WRITE_ONCE(next->resumed_ns, 0);
	if (update(next) && !next->strayed) {
		next->due_ns = ss_start_ns(cpu->core->now);
		next->due_after_sleep = cpu->after_sleep;
	}
	if (next->task == current)
		ss_thread_resumes(next);
}

bool ss_dispatch_best_effort_waits(const struct ss_cpu *cpu)
{
	const struct ss_thread *thread;

	list_for_each_entry(thread, &cpu->sharing, on_cpu) {
		if (task_is_running(thread->task))
			return true;
	}
	return cpu->others_wait;
}

void ss_dispatch_init(struct ss_cpu *cpu)
{
	INIT_LIST_HEAD(&cpu->sharing);
	INIT_LIST_HEAD(&cpu->held);
	INIT_LIST_HEAD(&cpu->stale);
	INIT_LIST_HEAD(&cpu->noted);
	cpu->stray_work = IRQ_WORK_INIT_HARD(demote_strays);
}
