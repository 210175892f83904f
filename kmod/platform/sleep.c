// SPDX-License-Identifier: GPL-2.0-or-later
#include "platform/sleep.h"

#include <linux/cpu.h>
#include <linux/cpuidle.h>
#include <linux/pm_qos.h>
#include <linux/rtmutex.h>

#include "platform/worker.h"
#include "record/grid.h"

/* For the timer and the worker to run once the core is awake. */
#define WAKE_WORK_NS (30 * NSEC_PER_USEC)

struct sleeper {
	/* Guards all that follows, up to the mutex. */
	raw_spinlock_t lock;
	/* The idle exit latency that is allowed: now, awake and asleep. */
	s32 wanted_us;
	s32 shallow_us;
	s32 deep_us;
	/* When the planned sleep in force began, or 0. */
	u64 since_ns;
	struct ss_sleep_totals totals;

	struct rt_mutex request_mutex;
	struct dev_pm_qos_request request;
};

static DEFINE_PER_CPU(struct sleeper, sleepers);

bool ss_sleep_in_force(unsigned int cpu)
{
	return READ_ONCE(per_cpu(sleepers, cpu).since_ns);
}

u64 ss_sleep_lead_ns(unsigned int cpu)
{
	return READ_ONCE(per_cpu(sleepers, cpu).deep_us) * NSEC_PER_USEC + WAKE_WORK_NS;
}

static void want_latency(unsigned int cpu)
{
	struct sleeper *sleeper = per_cpu_ptr(&sleepers, cpu);
	const s32 latency_us = sleeper->since_ns ? sleeper->deep_us : sleeper->shallow_us;

	if (sleeper->wanted_us == latency_us)
		return;
	WRITE_ONCE(sleeper->wanted_us, latency_us);
	ss_worker_ask(cpu, SS_SET_LATENCY);
}

void ss_sleep_begin(unsigned int cpu, u64 now_ns, bool goes_on)
{
	struct sleeper *sleeper = per_cpu_ptr(&sleepers, cpu);

	raw_spin_lock(&sleeper->lock);
	WRITE_ONCE(sleeper->since_ns, now_ns);
	sleeper->totals.sleeps += !goes_on;
	want_latency(cpu);
	raw_spin_unlock(&sleeper->lock);
}

void ss_sleep_end(unsigned int cpu, u64 now_ns)
{
	struct sleeper *sleeper = per_cpu_ptr(&sleepers, cpu);

	raw_spin_lock(&sleeper->lock);
	if (sleeper->since_ns)
		sleeper->totals.asleep_ns += now_ns - sleeper->since_ns;
	WRITE_ONCE(sleeper->since_ns, 0);
	want_latency(cpu);
	raw_spin_unlock(&sleeper->lock);
}

struct ss_sleep_totals ss_sleep_totals(unsigned int cpu, u64 now_ns)
{
	struct sleeper *sleeper = per_cpu_ptr(&sleepers, cpu);
	struct ss_sleep_totals totals;

	raw_spin_lock(&sleeper->lock);
	totals = sleeper->totals;
	if (sleeper->since_ns)
		totals.asleep_ns += now_ns - sleeper->since_ns;
	raw_spin_unlock(&sleeper->lock);
	return totals;
}

/* Changing the request takes a mutex, so the worker does it. */
static void apply_latency(unsigned int cpu)
{
	struct sleeper *sleeper = per_cpu_ptr(&sleepers, cpu);

	rt_mutex_lock(&sleeper->request_mutex);
	if (dev_pm_qos_request_active(&sleeper->request))
		dev_pm_qos_update_request(&sleeper->request, READ_ONCE(sleeper->wanted_us));
	rt_mutex_unlock(&sleeper->request_mutex);
}

u64 ss_sleep_survey(unsigned int cpu)
{
	struct sleeper *sleeper = per_cpu_ptr(&sleepers, cpu);
	const struct cpuidle_driver *driver = cpuidle_get_driver();
	s64 shallow_ns = S64_MAX;
	s64 residency_ns = 0;
	s64 deep_ns = 0;

	for (int i = 0; driver && i < driver->state_count; i++) {
		const struct cpuidle_state *state = &driver->states[i];

		if (state->flags & (CPUIDLE_FLAG_POLLING | CPUIDLE_FLAG_UNUSABLE))
			continue;
		shallow_ns = min(shallow_ns, state->exit_latency_ns);
		deep_ns = max(deep_ns, state->exit_latency_ns);
		residency_ns = max(residency_ns, state->target_residency_ns);
	}
	/* If even the first state would eat the margin, the core polls. */
	shallow_ns = min3(shallow_ns, deep_ns, (s64)ss_grid.margin_ns / 2);

	raw_spin_lock_irq(&sleeper->lock);
	sleeper->shallow_us = DIV_ROUND_UP_ULL(shallow_ns, NSEC_PER_USEC);
	WRITE_ONCE(sleeper->deep_us, DIV_ROUND_UP_ULL(deep_ns, NSEC_PER_USEC));
	if (!sleeper->since_ns)
		want_latency(cpu);
	raw_spin_unlock_irq(&sleeper->lock);
	return residency_ns + ss_sleep_lead_ns(cpu);
}

int ss_sleep_start(unsigned int cpu)
{
	struct sleeper *sleeper = per_cpu_ptr(&sleepers, cpu);
	struct device *device = get_cpu_device(cpu);
	int error;

	if (!device)
		return -ENODEV;
	sleeper->since_ns = 0;
	sleeper->totals = (struct ss_sleep_totals){ 0 };
	ss_sleep_survey(cpu);
	rt_mutex_lock(&sleeper->request_mutex);
	error = dev_pm_qos_add_request(device, &sleeper->request, DEV_PM_QOS_RESUME_LATENCY,
				       sleeper->shallow_us);
	rt_mutex_unlock(&sleeper->request_mutex);
	return min(error, 0);
}

void ss_sleep_stop(unsigned int cpu)
{
	struct sleeper *sleeper = per_cpu_ptr(&sleepers, cpu);

	rt_mutex_lock(&sleeper->request_mutex);
	/* Removing the CPU's device has removed the request already. */
	if (dev_pm_qos_request_active(&sleeper->request))
		dev_pm_qos_remove_request(&sleeper->request);
	rt_mutex_unlock(&sleeper->request_mutex);
}

void ss_sleep_init(void)
{
	unsigned int cpu;

	for_each_possible_cpu(cpu) {
		raw_spin_lock_init(&per_cpu(sleepers, cpu).lock);
		rt_mutex_init(&per_cpu(sleepers, cpu).request_mutex);
	}
	ss_worker_assign(SS_SET_LATENCY, apply_latency);
}
