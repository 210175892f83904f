// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The portable form, for kernels that do not export task_work_add(): the worker demotes a held
 * thread to SCHED_IDLE. It then delays no reserved thread, but still runs when the core is free. So
 * that a planned sleep is a sleep, an idler at the lowest real-time priority takes its place.
 */
#include <linux/cpu.h>
#include <linux/delay.h>
#include <linux/slab.h>
#include <linux/smpboot.h>

#include "hold.h"

/* With held threads runnable we cannot tell whether others wait, so assume it after this long. */
#define LONGEST_BUSY_NS (500 * NSEC_PER_MSEC)
/* Forced idling cannot be cut short and blocks the core's kernel threads, so it pauses for them. */
#define LONGEST_IDLE_NS (250 * NSEC_PER_MSEC)
#define PAUSE_US 200
#define SHORTEST_IDLE_NS (20 * NSEC_PER_USEC)

const bool ss_hold_is_portable = true;
const int ss_held_policy = SCHED_IDLE;

static DEFINE_PER_CPU(struct task_struct *, idlers);

struct ss_thread *ss_hold_alloc(void)
{
	return kzalloc(sizeof(struct ss_thread), GFP_KERNEL);
}

void ss_hold_free(struct ss_thread *thread)
{
	kfree_rcu(thread, rcu);
}

bool ss_hold_set(struct ss_thread *thread, bool held)
{
	return false;
}

bool ss_hold_may_linger(const struct ss_thread *thread)
{
	return false;
}

bool ss_hold_queue_is_long(const struct ss_cpu *cpu)
{
	return false;
}

void ss_hold_observe(struct ss_cpu *cpu)
{
	const u64 slot = cpu->core->now;
	const bool ordinary = current->policy == SCHED_NORMAL || current->policy == SCHED_BATCH;

	/* The evidence is the last slot that went to nobody. */
	if (cpu->span.action != SS_RUN)
		cpu->others_evidence = slot;
	cpu->others_wait = (ordinary && !is_idle_task(current)) ||
			   slot - cpu->others_evidence > ss_slots_in(LONGEST_BUSY_NS);
}

/* The caller holds the CPU's lock. Best-effort threads may wake at any time and come first. */
static bool sleep_needs_idler(const struct ss_cpu *cpu)
{
	const struct ss_thread *thread;

	if (!cpu->active || !cpu->asleep_since_ns || cpu->decided || !list_empty(&cpu->sharing))
		return false;
	list_for_each_entry(thread, &cpu->held, on_cpu) {
		if (task_is_running(thread->task))
			return true;
	}
	return false;
}

static u64 time_to_idle_ns(struct ss_cpu *cpu)
{
	s64 left_ns = 0;

	raw_spin_lock_irq(&cpu->lock);
	if (sleep_needs_idler(cpu) && cpu->core->decision.until != SS_NEVER)
		left_ns = ss_start_ns(cpu->core->decision.until) - cpu->lead_ns - ktime_get_ns();
	raw_spin_unlock_irq(&cpu->lock);
	return left_ns < SHORTEST_IDLE_NS ? 0 : min_t(u64, left_ns, LONGEST_IDLE_NS);
}

void ss_hold_for_sleep(struct ss_cpu *cpu)
{
	if (sleep_needs_idler(cpu))
		wake_up_process(per_cpu(idlers, cpu->id));
}

static int idler_should_run(unsigned int id)
{
	return time_to_idle_ns(ss_cpu_of(id)) > 0;
}

static void idle(unsigned int id)
{
	struct ss_cpu *cpu = ss_cpu_of(id);
	const u64 duration_ns = time_to_idle_ns(cpu);

	/* The latency may not be 0, which would mean "as the governor likes". */
	if (duration_ns)
		play_idle_precise(duration_ns, READ_ONCE(cpu->deep_latency_us) * NSEC_PER_USEC + 1);
	if (duration_ns == LONGEST_IDLE_NS)
		usleep_range(PAUSE_US, 2 * PAUSE_US);
}

static void set_up_idler(unsigned int id)
{
	sched_set_fifo_low(current);
}

static struct smp_hotplug_thread idler_threads = {
	.store = &idlers,
	.setup = set_up_idler,
	.thread_should_run = idler_should_run,
	.thread_fn = idle,
	.thread_comm = "slotshift-idle/%u",
};

int ss_hold_init(void)
{
	return smpboot_register_percpu_thread(&idler_threads);
}

void ss_hold_exit(void)
{
	smpboot_unregister_percpu_thread(&idler_threads);
}
