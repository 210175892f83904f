// SPDX-License-Identifier: GPL-2.0-or-later
#include "platform/worker.h"

#include <linux/irq_work.h>
#include <linux/smpboot.h>
#include <uapi/linux/sched/types.h>

struct alarm_bell {
	struct irq_work work;
	unsigned int cpu;
};

static DEFINE_PER_CPU(struct task_struct *, workers);
/* A bit for each errand that is due. Atomic. */
static DEFINE_PER_CPU(unsigned long, errands);
static DEFINE_PER_CPU(struct alarm_bell, bells);
static void (*errand_runners[SS_ERRANDS])(unsigned int cpu) __read_mostly;

void ss_worker_assign(enum ss_errand errand, void (*run)(unsigned int cpu))
{
	errand_runners[errand] = run;
}

static void wake_worker(struct irq_work *work)
{
	wake_up_process(per_cpu(workers, container_of(work, struct alarm_bell, work)->cpu));
}

void ss_worker_ask(unsigned int cpu, enum ss_errand errand)
{
	/* Whoever runs the errand sees its cause; pairs with test_and_clear_bit() in do_work(). */
	smp_mb__before_atomic();
	set_bit(errand, per_cpu_ptr(&errands, cpu));
	irq_work_queue(&per_cpu(bells, cpu).work);
}

bool ss_is_worker(const struct task_struct *task)
{
	return task == __this_cpu_read(workers);
}

static int has_work(unsigned int cpu)
{
	return READ_ONCE(per_cpu(errands, cpu)) != 0;
}

static void do_work(unsigned int cpu)
{
	for (int errand = 0; errand < SS_ERRANDS; errand++) {
		if (test_and_clear_bit(errand, per_cpu_ptr(&errands, cpu)))
			errand_runners[errand](cpu);
	}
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
	unsigned int id;

	for_each_possible_cpu(id)
		per_cpu(bells, id) = (struct alarm_bell){ IRQ_WORK_INIT_HARD(wake_worker), id };
	return smpboot_register_percpu_thread(&worker_threads);
}

void ss_workers_exit(void)
{
	unsigned int id;

	for_each_possible_cpu(id)
		irq_work_sync(&per_cpu(bells, id).work);
	smpboot_unregister_percpu_thread(&worker_threads);
}
