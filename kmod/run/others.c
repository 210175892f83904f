// SPDX-License-Identifier: GPL-2.0-or-later
#include "run/others.h"

#include <linux/sched.h>
#include <linux/sched/stat.h>

#include "record/grid.h"

/* Most waits end sooner by themselves, when the core runs out of jobs. */
#define PATIENCE_SLOTS 4

void ss_others_observe(struct ss_others *others, u64 now_ns)
{
	if (is_idle_task(current) || (current->rt_priority && single_task_running()))
		*others = (struct ss_others){ 0 };
	else if (!others->since_ns)
		others->since_ns = now_ns;
	else if (!current->rt_priority && now_ns - others->since_ns >= ss_grid.slot_ns)
		others->busy = true;
}

bool ss_others_are_kept_waiting(const struct ss_others *others, u64 now_ns)
{
	return others->since_ns && now_ns >= others->since_ns + PATIENCE_SLOTS * ss_grid.slot_ns;
}
