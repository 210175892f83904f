// SPDX-License-Identifier: GPL-2.0-or-later
#include "record/grid.h"

#include <linux/rcupdate.h>

struct ss_grid ss_grid __read_mostly;

/* One is in use, and the other is the next. */
static struct ss_slew slews[2];
static unsigned long last_change;

noinline s64 ss_slewed_origin_ns(const struct ss_slew *slew, u64 time_ns)
{
	const u64 elapsed_ns = max_t(s64, time_ns - slew->began_ns, 0);
	const s64 most_ns = mul_u64_u32_div(elapsed_ns, slew->ppm, SS_PPM);

	return clamp(slew->target_ns, slew->origin_ns - most_ns, slew->origin_ns + most_ns);
}

/* Rounds towards the later time. */
noinline u64 ss_slewed_time_ns(const struct ss_slew *slew, u64 on_grid_ns)
{
	const u64 elapsed_ns = max_t(s64, on_grid_ns + slew->origin_ns - slew->began_ns, 0);
	const s64 earlier_ns = mul_u64_u32_div(elapsed_ns, slew->ppm, SS_PPM + slew->ppm);
	const s64 later_ns = mul_u64_u32_div(elapsed_ns, slew->ppm, SS_PPM - slew->ppm) + 1;

	return on_grid_ns +
	       clamp(slew->target_ns, slew->origin_ns - earlier_ns, slew->origin_ns + later_ns);
}

bool ss_grid_slew(s64 target_ns, u32 ppm)
{
	const struct ss_slew *old = ss_grid.slew;
	struct ss_slew *slew = &slews[old == slews];
	u64 now_ns;

	if (old && old->target_ns == target_ns && old->ppm == ppm)
		return false;
	/* Whoever reads one without the node's mutex cannot be preempted. */
	if (old)
		cond_synchronize_rcu(last_change);
	/* It takes over where the old one is at this moment. */
	local_irq_disable();
	now_ns = ktime_get_ns();
	*slew = (struct ss_slew){ now_ns, ss_origin_at(now_ns), target_ns, ppm };
	/* Pairs with the readers' dependency on the pointer. */
	smp_store_release(&ss_grid.slew, slew);
	local_irq_enable();
	last_change = get_state_synchronize_rcu();
	return true;
}
