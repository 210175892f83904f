// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The energy policies. Each turns slack into one of two things: it spreads the running job over
 * more slots at a lower speed, or it sleeps on past the next release. Either is safe for as
 * long as ss_spare_until() gives for the first deadline that it delays.
 *
 * SS_DPM and SS_DVFS are Algorithms 2 and 3 of Kadusale, Gala and Fohler, "Energy-aware Time- and
 * Event-triggered KVM Nodes". SS_COMBINED does both, runs at an even pace rather than giving all
 * slack to the first job, and leaves a reserve for jobs that are yet to arrive.
 */
#include "policy.h"

#include "jobs.h"
#include "spare_index.h"

/* For this many reserves' time after an aperiodic job, SS_COMBINED keeps this many reserves. */
#define BURST_MEMORY 32
#define BURST_JOBS 2

static uint64_t whole_slots(const struct ss_core *core, uint64_t ticks)
{
	return ticks >> core->clock.slot_bits;
}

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

/*
 * Jobs come in bursts, and slack that the first one takes is missing for the next. So a core that
 * has had a job lately keeps room for two. One that has none saves all the more. In slots.
 */
static uint64_t beyond_reserve(const struct ss_core *core, uint64_t slack)
{
	uint64_t reserve = core->energy.reserve;

	if (ss_had_job_within(core, ss_ticks(core, reserve * BURST_MEMORY)))
		reserve *= BURST_JOBS;
	return slack - ss_min(slack, reserve);
}

/* The cheapest speed that keeps up: max(critical speed, full speed x reserved share). */
static uint64_t even_speed(const struct ss_core *core)
{
	const uint64_t needed =
		ss_divide_up((uint64_t)core->full_speed * core->reserved, core->cycle);

	return ss_max(ss_max(needed, core->energy.critical_speed), 1);
}

/*
 * time = min(round(remaining / even speed), demand + max(0, slack - reserve))
 *
 * Always rounding up would fall behind, and leave the last jobs to catch up at full speed.
 */
static uint64_t combined_ticks(const struct ss_core *core, const struct ss_job *job, uint64_t grain)
{
	const uint64_t even = even_speed(core);
	const uint64_t wanted = (job->remaining + (even - 1) / 2 * grain) / (even * grain) * grain;
	uint64_t slack;

	if (wanted <= job->demand)
		return job->demand;
	slack = beyond_reserve(core, whole_slots(core, ss_spare_until(core, job->deadline)));
	return ss_min(wanted, job->demand + ss_ticks(core, slack));
}

/*
 * Sleeping until the last safe moment would force the work after it to full speed. So set aside the
 * time that this work takes at the even speed, and half of the rest for rounding to whole slots.
 * Only a sleep that would be too short to take may use more. In slots.
 */
static uint64_t combined_sleep(const struct ss_core *core, uint64_t window, uint64_t slack)
{
	const uint64_t work = ss_divide_up((window - slack) * core->full_speed, even_speed(core));
	const uint64_t cheap = beyond_reserve(core, (window - ss_min(window, work)) / 2);

	return ss_min(beyond_reserve(core, slack), ss_max(cheap, core->energy.shortest_sleep));
}

/*
 * The lowest real speed that does the work in so many ticks. Rounding up gets ahead, and after k
 * ticks the speed below is enough: work - k x speed <= below x (ticks - k).
 */
static struct ss_pace spread(const struct ss_energy *energy, uint64_t work, uint64_t ticks,
			     uint64_t grain)
{
	uint32_t step = energy->speed_count - 1;
	struct ss_pace pace;

	while (step && energy->speeds[step - 1] * ticks >= work)
		step--;
	pace.speed = energy->speeds[step];
	pace.ticks = ss_divide_up(work, pace.speed);
	if (step) {
		const uint32_t below = energy->speeds[step - 1];

		pace.ticks =
			ss_min(pace.ticks, ss_divide_up(work - below * ticks, pace.speed - below));
	}
	pace.ticks = ss_round_up(pace.ticks, grain);
	return pace;
}

struct ss_pace ss_policy_pace(const struct ss_core *core, const struct ss_job *job)
{
	const uint64_t grain = ss_grain(core, core->now | job->demand);

	switch (core->energy.policy) {
	case SS_DVFS:
		return spread(&core->energy, job->remaining,
			      job->demand +
				      ss_ticks(core, whole_slots(core, available_spare(core, job))),
			      grain);
	case SS_COMBINED:
		return spread(&core->energy, job->remaining, combined_ticks(core, job, grain),
			      grain);
	case SS_BSS:
	case SS_DPM:
		break;
	}
	return (struct ss_pace){ core->full_speed, ss_ticks_for(core, job->remaining, grain) };
}

/* Algorithm 2. Sleeping up to the next release delays nothing, so the reserve never shortens it. */
static void sleep_if_worthwhile(const struct ss_core *core, struct ss_decision *decision)
{
	const uint64_t first_due = ss_first_deadline_with_work(core);
	uint64_t wake = SS_NEVER;

	if (first_due != SS_NEVER && decision->until != SS_NEVER) {
		uint64_t slack = ss_spare_until(core, first_due);

		if (core->energy.policy == SS_COMBINED)
			slack = ss_ticks(
				core, combined_sleep(core, whole_slots(core, first_due - core->now),
						     whole_slots(core, slack)));
		wake = ss_max(core->now + slack, decision->until);
	}
	if (wake - core->now >= ss_ticks(core, core->energy.shortest_sleep)) {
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
