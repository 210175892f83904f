// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Changing a request takes a mutex and a lock that all CPUs share. So our request only follows the
 * policy, and allows the deepest state that is ever wanted. Between sleeps we lower the word in
 * which Linux keeps the result of all requests for that CPU, which is what its governor reads.
 * Linux writes that word only when someone changes a request, and the next switch mends it.
 */
#include "platform/sleep.h"

#include <linux/cpu.h>
#include <linux/cpuidle.h>
#include <linux/pm_qos.h>

#include "record/grid.h"

struct sleeper {
	/* Guards all that follows, up to the request. */
	raw_spinlock_t lock;
	/* The idle exit latency that is allowed: awake, asleep, and asleep with a guest to wake. */
	s32 shallow_us;
	s32 deep_us;
	s32 for_guests_us;
	/* The least that any request allows, an operator's included. */
	s32 requested_us;
	/* When the planned sleep in force began, or 0. */
	u64 since_ns;
	bool guest_may_wake;
	struct ss_sleep_totals totals;

	struct dev_pm_qos_request request;
	struct notifier_block on_request;
};

static DEFINE_PER_CPU(struct sleeper, sleepers);

bool ss_sleep_in_force(unsigned int cpu)
{
	return READ_ONCE(per_cpu(sleepers, cpu).since_ns);
}

u64 ss_sleep_lead_ns(unsigned int cpu)
{
	return READ_ONCE(per_cpu(sleepers, cpu).deep_us) * NSEC_PER_USEC +
	       READ_ONCE(ss_grid.step_ns);
}

static void limit_latency(const struct sleeper *sleeper)
{
	const struct device *device = READ_ONCE(sleeper->request.dev);
	s32 latency_us = sleeper->shallow_us;

	/* Removing the CPU's device removes the request. */
	if (IS_ERR_OR_NULL(device))
		return;
	if (sleeper->since_ns)
		latency_us = sleeper->guest_may_wake ? max(latency_us, sleeper->for_guests_us)
						     : sleeper->deep_us;
	WRITE_ONCE(device->power.qos->resume_latency.target_value,
		   min(latency_us, sleeper->requested_us));
}

static int follow_requests(struct notifier_block *block, unsigned long latency_us, void *unused)
{
	struct sleeper *sleeper = container_of(block, struct sleeper, on_request);

	raw_spin_lock_irq(&sleeper->lock);
	sleeper->requested_us = latency_us;
	limit_latency(sleeper);
	raw_spin_unlock_irq(&sleeper->lock);
	return NOTIFY_OK;
}

void ss_sleep_begin(unsigned int cpu, u64 now_ns, bool goes_on, bool guest_may_wake)
{
	struct sleeper *sleeper = per_cpu_ptr(&sleepers, cpu);

	raw_spin_lock(&sleeper->lock);
	WRITE_ONCE(sleeper->since_ns, now_ns);
	sleeper->guest_may_wake = guest_may_wake;
	sleeper->totals.sleeps += !goes_on;
	limit_latency(sleeper);
	raw_spin_unlock(&sleeper->lock);
}

void ss_sleep_end(unsigned int cpu, u64 now_ns)
{
	struct sleeper *sleeper = per_cpu_ptr(&sleepers, cpu);

	raw_spin_lock(&sleeper->lock);
	if (sleeper->since_ns)
		sleeper->totals.asleep_ns += now_ns - sleeper->since_ns;
	WRITE_ONCE(sleeper->since_ns, 0);
	limit_latency(sleeper);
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

void ss_sleep_allow_for_guests(unsigned int cpu, u64 latency_ns)
{
	struct sleeper *sleeper = per_cpu_ptr(&sleepers, cpu);

	raw_spin_lock_irq(&sleeper->lock);
	sleeper->for_guests_us = min_t(u64, div_u64(latency_ns, NSEC_PER_USEC), S32_MAX);
	limit_latency(sleeper);
	raw_spin_unlock_irq(&sleeper->lock);
}

struct idle_states {
	s64 shallow_ns;
	s64 deep_ns;
	s64 residency_ns;
};

static void survey_idle_states(void *result)
{
	const struct cpuidle_driver *driver = cpuidle_get_driver();
	struct idle_states *states = result;

	for (int i = 0; driver && i < driver->state_count; i++) {
		const struct cpuidle_state *state = &driver->states[i];

		if (state->flags & (CPUIDLE_FLAG_POLLING | CPUIDLE_FLAG_UNUSABLE))
			continue;
		states->shallow_ns = min(states->shallow_ns, state->exit_latency_ns);
		states->deep_ns = max(states->deep_ns, state->exit_latency_ns);
		states->residency_ns = max(states->residency_ns, state->target_residency_ns);
	}
}

u64 ss_sleep_survey(unsigned int cpu, bool will_sleep)
{
	struct sleeper *sleeper = per_cpu_ptr(&sleepers, cpu);
	struct idle_states states = { .shallow_ns = S64_MAX };

	/* Cores differ in their states. An offline one cannot be asked, and takes this one's. */
	if (smp_call_function_single(cpu, survey_idle_states, &states, true))
		survey_idle_states(&states);
	/* If even the first state would eat the margin, the core polls. */
	states.shallow_ns = min3(states.shallow_ns, states.deep_ns, (s64)ss_grid.margin_ns / 2);

	raw_spin_lock_irq(&sleeper->lock);
	sleeper->shallow_us = DIV_ROUND_UP_ULL(states.shallow_ns, NSEC_PER_USEC);
	WRITE_ONCE(sleeper->deep_us, DIV_ROUND_UP_ULL(states.deep_ns, NSEC_PER_USEC));
	raw_spin_unlock_irq(&sleeper->lock);
	if (dev_pm_qos_request_active(&sleeper->request))
		dev_pm_qos_update_request(&sleeper->request,
					  will_sleep ? sleeper->deep_us : sleeper->shallow_us);
	raw_spin_lock_irq(&sleeper->lock);
	limit_latency(sleeper);
	raw_spin_unlock_irq(&sleeper->lock);
	return states.residency_ns + ss_sleep_lead_ns(cpu);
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
	ss_sleep_survey(cpu, false);
	/* Such a kernel keeps no latency limits: the calls below would succeed and make none. */
	if (!IS_ENABLED(CONFIG_PM))
		return 0;
	error = dev_pm_qos_add_notifier(device, &sleeper->on_request, DEV_PM_QOS_RESUME_LATENCY);
	if (error)
		return error;
	sleeper->requested_us = READ_ONCE(device->power.qos->resume_latency.target_value);
	error = dev_pm_qos_add_request(device, &sleeper->request, DEV_PM_QOS_RESUME_LATENCY,
				       sleeper->shallow_us);
	if (error < 0)
		ss_sleep_stop(cpu);
	return min(error, 0);
}

void ss_sleep_stop(unsigned int cpu)
{
	struct sleeper *sleeper = per_cpu_ptr(&sleepers, cpu);
	struct device *device = get_cpu_device(cpu);

	if (device)
		dev_pm_qos_remove_notifier(device, &sleeper->on_request, DEV_PM_QOS_RESUME_LATENCY);
	if (dev_pm_qos_request_active(&sleeper->request))
		dev_pm_qos_remove_request(&sleeper->request);
}

void ss_sleep_init(void)
{
	unsigned int cpu;

	for_each_possible_cpu(cpu) {
		raw_spin_lock_init(&per_cpu(sleepers, cpu).lock);
		per_cpu(sleepers, cpu).on_request.notifier_call = follow_requests;
	}
}
