// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Algorithm 3 of Kadusale, Gala and Fohler, "Energy-aware Time- and Event-triggered KVM Nodes":
 *
 *	speed = remaining work / (demand + available spare capacity).
 */
#include "../spare/spare.h"
#include "../state/costs.h"
#include "kind.h"

/* The spare capacity of the job's interval, and of the workless ones that lead. */
static uint64_t available_spare(const struct ss_core *core, const struct ss_job *job)
{
	const uint64_t first_due = ss_first_deadline_with_work(core);
	const uint64_t up_to_deadline = ss_spare_until(core, job->deadline);

	if (first_due == job->deadline)
		return up_to_deadline;
	return ss_spare_until(core, ss_interval_start(core, first_due)) + up_to_deadline -
	       ss_spare_until(core, ss_interval_start(core, job->deadline));
}

static uint64_t dvfs_ticks(const struct ss_core *core, const struct ss_job *job, uint64_t grain)
{
	(void)grain;
	return job->demand + ss_round_down(available_spare(core, job), ss_slack_grain(core));
}

const struct ss_policy_kind ss_dvfs = { .name = "dvfs", .slows_down = true, .stretch = dvfs_ticks };
