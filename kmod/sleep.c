// SPDX-License-Identifier: GPL-2.0-or-later
#include "sleep.h"

#include <linux/cpu.h>
#include <linux/cpuidle.h>

#include "frequency.h"
#include "worker.h"

/* For the timer and the worker to run once the core is awake. */
#define WAKE_WORK_NS (30 * NSEC_PER_USEC)

u64 ss_sleep_lead_ns(const struct ss_cpu *cpu)
{
	return cpu->deep_latency_us * NSEC_PER_USEC + WAKE_WORK_NS;
}

static void want_latency(struct ss_cpu *cpu, s32 latency_us)
{
	if (cpu->wanted_latency_us == latency_us)
		return;
	WRITE_ONCE(cpu->wanted_latency_us, latency_us);
	ss_worker_wake(cpu);
}

void ss_sleep_begin(struct ss_cpu *cpu, u64 now_ns)
{
	cpu->asleep_since_ns = now_ns;
	cpu->counters.sleeps += !cpu->after_sleep;
	cpu->lead_ns += ss_sleep_lead_ns(cpu);
	want_latency(cpu, cpu->deep_latency_us);
}

void ss_sleep_end(struct ss_cpu *cpu, u64 now_ns)
{
	if (!cpu->asleep_since_ns)
		return;
	if (cpu->domain)
		ss_frequency_count(cpu, now_ns);
	cpu->counters.asleep_ns += now_ns - cpu->asleep_since_ns;
	cpu->asleep_since_ns = 0;
	want_latency(cpu, cpu->shallow_latency_us);
}

void ss_sleep_apply(struct ss_cpu *cpu)
{
	s32 latency_us;

	rt_mutex_lock(&cpu->worker_mutex);
	latency_us = READ_ONCE(cpu->wanted_latency_us);
	if (dev_pm_qos_request_active(&cpu->qos))
		dev_pm_qos_update_request(&cpu->qos, latency_us);
	WRITE_ONCE(cpu->applied_latency_us, latency_us);
	rt_mutex_unlock(&cpu->worker_mutex);
}

u32 ss_sleep_survey(struct ss_cpu *cpu)
{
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

	raw_spin_lock_irq(&cpu->lock);
	cpu->shallow_latency_us = DIV_ROUND_UP_ULL(shallow_ns, NSEC_PER_USEC);
	cpu->deep_latency_us = DIV_ROUND_UP_ULL(deep_ns, NSEC_PER_USEC);
	if (!cpu->asleep_since_ns)
		want_latency(cpu, cpu->shallow_latency_us);
	raw_spin_unlock_irq(&cpu->lock);
	return ss_slots_in(residency_ns + ss_sleep_lead_ns(cpu));
}

int ss_sleep_start(struct ss_cpu *cpu)
{
	struct device *device = get_cpu_device(cpu->id);
	int error;

	if (!device)
		return -ENODEV;
	cpu->asleep_since_ns = 0;
	ss_sleep_survey(cpu);
	rt_mutex_lock(&cpu->worker_mutex);
	error = dev_pm_qos_add_request(device, &cpu->qos, DEV_PM_QOS_RESUME_LATENCY,
				       cpu->shallow_latency_us);
	rt_mutex_unlock(&cpu->worker_mutex);
	return min(error, 0);
}

void ss_sleep_stop(struct ss_cpu *cpu)
{
	rt_mutex_lock(&cpu->worker_mutex);
	/* Removing the CPU's device has removed the request already. */
	if (dev_pm_qos_request_active(&cpu->qos))
		dev_pm_qos_remove_request(&cpu->qos);
	rt_mutex_unlock(&cpu->worker_mutex);
}
