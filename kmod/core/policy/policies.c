// SPDX-License-Identifier: GPL-2.0-or-later
#include "policies.h"

#include "../spare/spare.h"
#include "../state/costs.h"

#define POLICY_ADDRESS(constant, name) &ss_##name,

const struct ss_policy_kind *ss_policy_of(enum ss_policy policy)
{
	static const struct ss_policy_kind *const kinds[] = { SS_POLICIES(POLICY_ADDRESS) };

	return kinds[policy];
}

/*
 * The lowest real speed that does the work in so many ticks. Rounding up gets ahead, and after k
 * ticks the speed below is enough: work - k x speed <= below x (ticks - k).
 */
static struct ss_pace spread(const struct ss_core *core, uint64_t work, uint64_t ticks,
			     uint64_t grain)
{
	const struct ss_energy *energy = &core->energy;
	uint32_t step = energy->speed_count - 1;
	struct ss_pace pace;

	while (step && energy->speeds[step - 1] * ticks >= work)
		step--;
	pace.speed = energy->speeds[step];
	pace.ticks = ss_divide_up(work, pace.speed);
	if (step) {
		const uint32_t below = energy->speeds[step - 1];
		const uint64_t gain = pace.speed - below;
		const uint64_t first = ss_divide_up(work - below * ticks, gain);
		const uint64_t shorter = ss_min(first, pace.ticks - ss_min(first, pace.ticks));

		/* A change of speed takes a timer, and either stretch has to be worth more. */
		if (shorter * gain > (uint64_t)core->costs.switch_ticks * pace.speed)
			pace.ticks = first;
	}
	pace.ticks = ss_round_up(pace.ticks, grain);
	return pace;
}

struct ss_pace ss_policy_pace(const struct ss_core *core, const struct ss_job *job)
{
	const struct ss_policy_kind *kind = ss_policy_of(core->energy.policy);
	const uint64_t grain = ss_grain(core, core->now | job->demand | ss_slack_grain(core));

	return spread(core, job->remaining, kind->stretch(core, job, grain), grain);
}

uint32_t ss_policy_woken_speed(const struct ss_core *core, uint64_t least)
{
	const struct ss_policy_kind *kind = ss_policy_of(core->energy.policy);
	const uint64_t wanted = ss_max(least, kind->woken_speed ? kind->woken_speed(core)
								: ss_speed_for_load(core));
	uint32_t step = 0;

	while (step < core->energy.speed_count - 1 && core->energy.speeds[step] < wanted)
		step++;
	return core->energy.speeds[step];
}

void ss_policy_rest(const struct ss_core *core, struct ss_decision *decision)
{
	const struct ss_policy_kind *kind = ss_policy_of(core->energy.policy);
	/* Sleeping up to the next release delays nothing, so no policy wakes sooner. */
	uint64_t wake = decision->until;

	if (kind->slows_down)
		decision->speed = core->energy.speeds[0];
	if (!kind->sleeps)
		return;
	if (wake != SS_NEVER) {
		const uint64_t first_due = ss_first_deadline_with_work(core);

		wake = first_due == SS_NEVER
			       ? SS_NEVER
			       : ss_max(wake,
					core->now + kind->sleep(core, first_due,
								ss_spare_until(core, first_due)));
	}
	/* Once a halted guest's job only just fits, the time that waking takes would be lost. */
	if (core->guests[SS_HALTED] && core->aperiodic_count)
		wake = ss_min(
			wake,
			core->now + ss_spare_until(core, core->jobs[core->aperiodic[0]].deadline));
	if (wake > core->now && wake - core->now >= ss_ticks(core, core->energy.shortest_sleep)) {
		decision->action = SS_SLEEP;
		decision->until = wake;
	}
}
