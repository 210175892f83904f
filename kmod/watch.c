// SPDX-License-Identifier: GPL-2.0-or-later
#include "watch.h"

#include <linux/tracepoint.h>

#include "chores.h"
#include "thread.h"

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

static struct probe {
	const char *name;
	void *function;
	struct tracepoint *tracepoint;
} probes[] = {
	{ "sched_process_exit", on_exit },
	{ "sched_migrate_task", on_migration },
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
	for_each_possible_cpu(id)
		irq_work_sync(&ss_cpu_of(id)->stray_work);
}
