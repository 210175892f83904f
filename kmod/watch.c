// SPDX-License-Identifier: GPL-2.0-or-later
#include "watch.h"

#include <linux/tracepoint.h>

#include "chores.h"
#include "hold.h"
#include "thread.h"
#include "timer.h"

static void on_exit(void *unused, struct task_struct *task)
{
	/* Orders PF_EXITING before the lookup; pairs with ss_thread_bind(). */
	smp_mb();
	if (ss_thread_of(task))
		ss_chores_request();
}

/* Under the scheduler's locks, where nothing can be woken. */
static void on_migration(void *unused, struct task_struct *task, int destination)
{
	struct ss_thread *thread = ss_thread_of(task);
	struct ss_cpu *cpu = thread ? READ_ONCE(thread->cpu) : NULL;

	if (cpu && cpu->id != destination) {
		WRITE_ONCE(thread->moved, true);
		irq_work_queue(&cpu->stray_work);
	}
}

/* This and the next two run under the lock of the task's run queue. */
static void set_state(struct ss_thread *thread, enum ss_thread_state state)
{
	struct ss_cpu *cpu = READ_ONCE(thread->cpu);

	/* The barrier pairs with the one in ss_wakeups_deliver(). */
	smp_store_mb(thread->state, state);
	if (READ_ONCE(thread->followed) && task_cpu(thread->task) == cpu->id)
		ss_timer_stir(cpu, READ_ONCE(thread->owner));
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
	if (thread && !ss_hold_reached(thread))
		set_state(thread, SS_THREAD_ASLEEP);
	thread = ss_thread_of(to);
	if (thread && !ss_hold_closed(thread))
		ss_thread_resumes(thread);
}

static struct probe {
	const char *name;
	void *function;
	struct tracepoint *tracepoint;
} probes[] = {
	{ "sched_process_exit", on_exit },
	{ "sched_migrate_task", on_migration },
	{ "sched_wakeup", on_wakeup },
	{ "sched_switch", on_switch },
};

/* These tracepoints are not exported by name. */
static void attach_if_wanted(struct tracepoint *tracepoint, void *unused)
{
	for (struct probe *probe = probes; probe < probes + ARRAY_SIZE(probes); probe++) {
		if (!strcmp(tracepoint->name, probe->name) &&
		    !tracepoint_probe_register(tracepoint, probe->function, NULL))
			probe->tracepoint = tracepoint;
	}
}

int ss_watch_init(void)
{
	for_each_kernel_tracepoint(attach_if_wanted, NULL);
	for (const struct probe *probe = probes; probe < probes + ARRAY_SIZE(probes); probe++) {
		if (!probe->tracepoint) {
			pr_err("slotshift: cannot attach to the tracepoint %s\n", probe->name);
			ss_watch_exit();
			return -ENOENT;
		}
	}
	return 0;
}

void ss_watch_exit(void)
{
	unsigned int id;

	for (const struct probe *probe = probes; probe < probes + ARRAY_SIZE(probes); probe++) {
		if (probe->tracepoint)
			tracepoint_probe_unregister(probe->tracepoint, probe->function, NULL);
	}
	tracepoint_synchronize_unregister();
	ss_timers_exit();
	for_each_possible_cpu(id)
		irq_work_sync(&ss_cpu_of(id)->stray_work);
}
