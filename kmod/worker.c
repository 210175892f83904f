// SPDX-License-Identifier: GPL-2.0-or-later
#include "worker.h"

#include <linux/smpboot.h>
#include <uapi/linux/sched/types.h>

#include "dispatch.h"
#include "frequency.h"
#include "sleep.h"

static DEFINE_PER_CPU(struct task_struct *, workers);

void ss_worker_wake(const struct ss_cpu *cpu)
{
	wake_up_process(per_cpu(workers, cpu->id));
}

static int has_work(unsigned int id)
{
	const struct ss_cpu *cpu = ss_cpu_of(id);

	return !list_empty(&cpu->stale) || READ_ONCE(cpu->frequency_stale) || ss_sleep_stale(cpu);
}

static void do_work(unsigned int id)
{
	struct ss_cpu *cpu = ss_cpu_of(id);

	if (!list_empty(&cpu->stale))
		ss_dispatch_apply(cpu);
	if (READ_ONCE(cpu->frequency_stale))
		ss_frequency_apply(cpu);
	if (ss_sleep_stale(cpu))
		ss_sleep_apply(cpu);
}

static void set_up(unsigned int id)
{
	const struct sched_attr top = {
		.sched_policy = SCHED_FIFO,
		.sched_priority = MAX_RT_PRIO - 1,
	};

	WARN_ON_ONCE(sched_setattr_nocheck(current, &top));
}

static struct smp_hotplug_thread worker_threads = {
	.store = &workers,
	.setup = set_up,
	.thread_should_run = has_work,
	.thread_fn = do_work,
	.thread_comm = "slotshift/%u",
};

int ss_workers_init(void)
{
	return smpboot_register_percpu_thread(&worker_threads);
}

void ss_workers_exit(void)
{
	smpboot_unregister_percpu_thread(&worker_threads);
}
