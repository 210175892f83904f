// SPDX-License-Identifier: GPL-2.0-or-later
#include "run/watch.h"

#include <linux/irq_work.h>

#include "platform/chores.h"
#include "platform/probes.h"
#include "run/timer.h"

struct stray_alarm {
	struct irq_work work;
	struct ss_cpu *cpu;
};

static DEFINE_PER_CPU(struct stray_alarm, stray_alarms);

/*
 * From Linux 7 on a probe can be preempted, and is no RCU reader by itself. The other probes here
 * are, since the scheduler calls them with interrupts off.
 */
static void on_exit(void *unused, struct task_struct *task)
{
	/* Orders PF_EXITING before the lookup; pairs with ss_thread_bind(). */
	smp_mb();
	rcu_read_lock();
	if (ss_thread_of(task))
		ss_chores_request();
	rcu_read_unlock();
}

/* A real-time thread on a foreign core would take other VMs' time. The chores bring it back. */
static void demote_strays(struct irq_work *work)
{
	struct ss_cpu *cpu = container_of(work, struct stray_alarm, work)->cpu;

	raw_spin_lock(&cpu->lock);
	ss_dispatch_mark_strays(&cpu->dispatch, false);
	raw_spin_unlock(&cpu->lock);
	ss_chores_request();
}

/* Under the scheduler's locks, where nothing can be woken. */
static void on_migration(void *unused, struct task_struct *task, int destination)
{
	struct ss_thread *thread = ss_thread_of(task);
	const unsigned int home = thread ? READ_ONCE(thread->cpu) : destination;

	if (home != destination) {
		WRITE_ONCE(thread->moved, true);
		irq_work_queue(&per_cpu(stray_alarms, home).work);
	}
}

/* This and the next two run under the lock of the task's run queue. */
static void set_state(struct ss_thread *thread, enum ss_thread_state state)
{
	const unsigned int home = READ_ONCE(thread->cpu);

	/* The barrier pairs with the one in ss_wakeups_deliver(). */
	smp_store_mb(thread->state, state);
	if (READ_ONCE(thread->followed) && task_cpu(thread->task) == home)
		ss_timer_stir(ss_cpu_of(home), READ_ONCE(thread->owner));
}

static void on_wakeup(void *unused, struct task_struct *task)
{
	struct ss_thread *thread = ss_thread_of(task);

	if (!thread || READ_ONCE(thread->state) == SS_THREAD_RUNNABLE)
		return;
	WRITE_ONCE(thread->woke_ns, ktime_get_ns());
	set_state(thread, SS_THREAD_RUNNABLE);
}

static void on_switch(void *unused, bool preempted, struct task_struct *from,
		      struct task_struct *to, unsigned int from_state)
{
	struct ss_thread *thread;

	if (!this_cpu_read(ss_cpus.active))
		return;
	thread = preempted || task_is_running(from) ? NULL : ss_thread_of(from);
	if (thread && !ss_gate_reached(thread->gate))
		set_state(thread, SS_THREAD_ASLEEP);
	thread = ss_thread_of(to);
	if (thread && !ss_gate_closed(thread->gate))
		ss_thread_resumes(thread);
}

static struct ss_probe watched[] = {
	{ "sched_process_exit", on_exit },
	{ "sched_migrate_task", on_migration },
	{ "sched_wakeup", on_wakeup },
	{ "sched_switch", on_switch },
	{},
};

int ss_watch_init(void)
{
	unsigned int id;

	for_each_possible_cpu(id)
		per_cpu(stray_alarms, id) =
			(struct stray_alarm){ IRQ_WORK_INIT_HARD(demote_strays), ss_cpu_of(id) };
	return ss_probes_attach(watched);
}

void ss_watch_exit(void)
{
	unsigned int id;

	ss_probes_detach(watched);
	ss_timers_exit();
	for_each_possible_cpu(id)
		irq_work_sync(&per_cpu(stray_alarms, id).work);
}
