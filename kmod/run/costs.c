// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A cost is the median of its samples, so a rare delay does not move it and a lasting change does.
 * The way in is the lowest quartile: a timer that was held up has not taken a longer way.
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
	sort(samples.values, count, sizeof(*samples.values), compare_samples, NULL);
	return count ? samples.values[(count - 1) / (cost == SS_WAY_IN ? 4 : 2)] : 0;
}

struct slotshift_costs ss_costs_estimate(struct ss_costs_here *costs, raw_spinlock_t *lock)
{
	u32 known[SS_COSTS];
	u32 timer_ns;

	for (int cost = 0; cost < SS_COSTS; cost++)
		known[cost] = estimate(costs, cost, lock);
	/* With no guest to time it by, the way back is taken to be like the way in. */
	known[SS_WAY_BACK] = known[SS_WAY_BACK] ?: known[SS_WAY_IN];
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
