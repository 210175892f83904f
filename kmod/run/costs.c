// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A cost is the median of its samples, so a rare delay does not move it and a lasting change does.
 * What no probe sees is the lowest quartile: a longer time there holds something else as well.
 */
#include "run/costs.h"

#include <linux/sort.h>

#include "core/state/types.h"

static int compare_samples(const void *a, const void *b)
{
	return (int)*(const u32 *)a - (int)*(const u32 *)b;
}

static u32 estimate(const struct ss_costs_here *costs, enum ss_cost cost, raw_spinlock_t *lock)
{
	struct ss_samples samples;
	u32 count;

	raw_spin_lock_irq(lock);
	samples = costs->samples[cost];
	raw_spin_unlock_irq(lock);
	count = min_t(u32, samples.count, SS_SAMPLES);
	/* One sample of the host's share is a sum already. */
	if (count < (cost == SS_HOST ? 1 : SS_FEWEST_SAMPLES))
		return 0;
	sort(samples.values, count, sizeof(*samples.values), compare_samples, NULL);
	return samples.values[(count - 1) / (cost < SS_HANDOVER ? 4 : 2)];
}

/*
 * Stand-ins share one process and one cgroup, so Linux has less to do for them than for VMs. A
 * promise must not rest on that, and they count half as much again until VMs' samples replace them.
 */
void ss_costs_distrust(struct ss_costs_here *costs)
{
	for (int cost = 0; cost < SS_COSTS; cost++)
		costs->samples[cost].rehearsed = costs->samples[cost].count;
	for (int i = 0; i < SS_SAMPLES; i++) {
		for (int cost = SS_HANDOVER; cost <= SS_WAKING_HANDLER; cost++) {
			u32 *value = &costs->samples[cost].values[i];

			*value = min_t(u32, *value + *value / 2, NSEC_PER_SEC);
		}
	}
}

struct slotshift_costs ss_costs_estimate(struct ss_costs_here *costs, raw_spinlock_t *lock)
{
	u32 known[SS_COSTS];
	u32 timer_ns;

	for (int cost = 0; cost < SS_COSTS; cost++)
		known[cost] = estimate(costs, cost, lock);
	/* Until a guest has shown them, they are taken to be a thread's. */
	known[SS_WAY_IN] = known[SS_WAY_IN] ?: known[SS_WAY_IN_FROM_THREAD];
	known[SS_ENTRY] = (known[SS_ENTRY] ?: known[SS_ENTRY_TO_THREAD]) + known[SS_EXIT];
	known[SS_WAY_BACK] = (known[SS_WAY_BACK] ?: known[SS_WAY_IN]) + known[SS_EXIT];
	/* A thread has no guest to leave first. */
	known[SS_WAY_IN_FROM_THREAD] = min(known[SS_WAY_IN_FROM_THREAD], known[SS_WAY_IN]);
	raw_spin_lock_irq(lock);
	memcpy(costs->known, known, sizeof(known));
	raw_spin_unlock_irq(lock);

	timer_ns = known[SS_WAY_IN] + known[SS_WAY_BACK];
	return (struct slotshift_costs){
		.timer_ns = timer_ns,
		.wake_ns = known[SS_WAKING_HANDLER] ? timer_ns + known[SS_WAKING_HANDLER] : 0,
		.switch_ns = known[SS_HANDOVER]
				     ? known[SS_WAY_IN] + known[SS_HANDOVER] + known[SS_ENTRY]
				     : 0,
		.host_ppm = min(known[SS_HOST], SS_PPM),
	};
}
