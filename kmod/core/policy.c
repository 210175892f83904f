// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The energy policies. Each turns slack into one of two things: it spreads the running job over
 * more slots at a lower speed, or it sleeps on past the next release. Either is safe for as many
 * slots as ss_spare_until() gives for the first deadline that it delays.
 *
 * SS_DPM and SS_DVFS are Algorithms 2 and 3 of Kadusale, Gala and Fohler, "Energy-aware Time- and
 * Event-triggered KVM Nodes". SS_COMBINED does both, runs at an even pace rather than giving all
 * slack to the first job, and leaves a reserve for jobs that are yet to arrive.
 */
#include "policy.h"

#include "jobs.h"
#include "spare_index.h"

/* Algorithm 3: the spare capacity of the job's interval, and of the workless ones that lead. */
static uint64_t available_spare(const struct ss_core *core, const struct ss_job *job)
{
	const uint64_t first_due = ss_first_deadline_with_work(core);
	const uint64_t up_to_deadline = ss_spare_until(core, job->deadline);

	if (first_due == job->deadline)
		return up_to_deadline;
	return ss_spare_until(core, ss_interval_start(core, first_due)) + up_to_deadline -
	       ss_spare_until(core, ss_interval_start(core, job->deadline));
}

static uint64_t beyond_reserve(const struct ss_core *core, uint64_t slack)
{
	return slack - ss_min(slack, core->energy.reserve);
}

/*
 * even speed = max(critical speed, full speed x reserved share)
 * slots      = min(ceil(remaining / even speed), demand + max(0, slack - reserve))
 */
static uint64_t combined_slots(const struct ss_core *core, const struct ss_job *job)
{
	const uint64_t needed =
		ss_divide_up((uint64_t)core->full_speed * core->reserved_slots, core->cycle);
	const uint64_t even = ss_max(ss_max(needed, core->energy.critical_speed), 1);
	const uint64_t demand = ss_demand_of(core, job);
	const uint64_t wanted = ss_divide_up(job->remaining, even);

	if (wanted <= demand)
		return demand;
	return ss_min(wanted, demand + beyond_reserve(core, ss_spare_until(core, job->deadline)));
}

/*
 * The lowest real speed that does the work in so many slots. Rounding up gets ahead, and after k
 * slots the speed below is enough: work - k x speed <= below x (slots - k).
 */
static struct ss_pace spread(const struct ss_energy *energy, uint64_t work, uint64_t slots)
{
	uint32_t step = energy->speed_count - 1;
	struct ss_pace pace;

	while (step && energy->speeds[step - 1] * slots >= work)
		step--;
	pace.speed = energy->speeds[step];
	pace.slots = ss_divide_up(work, pace.speed);
	if (step) {
		const uint32_t below = energy->speeds[step - 1];

		pace.slots =
			ss_min(pace.slots, ss_divide_up(work - below * slots, pace.speed - below));
	}
	return pace;
}

struct ss_pace ss_policy_pace(const struct ss_core *core, const struct ss_job *job)
{
	const uint64_t demand = ss_demand_of(core, job);

	switch (core->energy.policy) {
	case SS_DVFS:
		return spread(&core->energy, job->remaining, demand + available_spare(core, job));
	case SS_COMBINED:
		return spread(&core->energy, job->remaining, combined_slots(core, job));
	case SS_BSS:
	case SS_DPM:
		break;
	}
	return (struct ss_pace){ core->full_speed, demand };
}

/* Algorithm 2. Sleeping up to the next release delays nothing, so the reserve never shortens it. */
static void sleep_if_worthwhile(const struct ss_core *core, struct ss_decision *decision)
{
	const uint64_t first_due = ss_first_deadline_with_work(core);
	uint64_t wake = SS_NEVER;

	if (first_due != SS_NEVER) {
		uint64_t slack = ss_spare_until(core, first_due);

		if (core->energy.policy == SS_COMBINED)
			slack = beyond_reserve(core, slack);
		wake = ss_max(core->now + slack, decision->until);
	}
	if (wake - core->now >= core->energy.shortest_sleep) {
		decision->action = SS_SLEEP;
		decision->until = wake;
	}
}

void ss_policy_rest(const struct ss_core *core, struct ss_decision *decision)
{
	const enum ss_policy policy = core->energy.policy;

	if (policy == SS_DVFS || policy == SS_COMBINED)
		decision->speed = core->energy.speeds[0];
	if (policy == SS_DPM || policy == SS_COMBINED)
		sleep_if_worthwhile(core, decision);
}
