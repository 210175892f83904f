// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Slows down and sleeps, runs at an even pace rather than giving all slack to the first job, and
 * leaves a reserve for jobs that are yet to arrive.
 */
#include "../spare/spare.h"
#include "../state/costs.h"
#include "kind.h"

/* For this many reserves' time after an aperiodic job, it keeps this many reserves. */
#define BURST_MEMORY 32
#define BURST_JOBS 2
/* The speed lies above the recent use by one part in this many, so that guests seldom queue. */
#define HEADROOM 4

/*
 * Jobs come in bursts, and slack that the first one takes is missing for the next. So a core that
 * has had a job lately keeps room for two. One that has none saves all the more.
 */
static uint64_t beyond_reserve(const struct ss_core *core, uint64_t slack)
{
	uint64_t reserve = ss_ticks(core, core->energy.reserve);

	if (ss_had_job_within(core, reserve * BURST_MEMORY))
		reserve *= BURST_JOBS;
	return slack - ss_min(slack, reserve);
}

/*
 * The cheapest speed that keeps up: max(critical speed, full speed x load). The load is the
 * reserved share, or what is really used of it where guests halt.
 */
static uint64_t even_speed(const struct ss_core *core)
{
	uint64_t needed = ss_speed_for_load(core);

	if (!ss_all_greedy(core) || core->line.count)
		needed = ss_min(needed, core->use.speed + core->use.speed / HEADROOM);
	return ss_max(ss_max(needed, core->energy.critical_speed), 1);
}

/*
 * time = min(round(remaining / even speed), demand + max(0, slack - reserve))
 *
 * Always rounding up would fall behind, and leave the last jobs to catch up at full speed. With
 * costs the grain is a tick, and rounding down would only cost a step of speed.
 */
static uint64_t combined_ticks(const struct ss_core *core, const struct ss_job *job, uint64_t grain)
{
	const uint64_t even = even_speed(core);
	const uint64_t rounding = core->costs.switch_ticks ? even - 1 : (even - 1) / 2;
	const uint64_t wanted = (job->remaining + rounding * grain) / (even * grain) * grain;
	uint64_t slack;

	if (wanted <= job->demand)
		return job->demand;
	slack = beyond_reserve(core, ss_spare_until(core, job->deadline));
	return ss_min(wanted, job->demand + ss_round_down(slack, ss_slack_grain(core)));
}

/*
 * Sleeping until the last safe moment would force the work after it to full speed. So set aside the
 * time that this work takes at the even speed, and half of the rest for rounding to whole slots.
 * Only a sleep that would be too short to take may use more. A guest that has woken is not kept
 * waiting for the sake of a longer sleep.
 */
static uint64_t combined_sleep(const struct ss_core *core, uint64_t first_due, uint64_t slack_ticks)
{
	const uint64_t window = ss_whole_slots(core, first_due - core->now);
	const uint64_t slack = ss_whole_slots(core, slack_ticks);
	const uint64_t work = ss_divide_up((window - slack) * core->full_speed, even_speed(core));
	const uint64_t cheap =
		beyond_reserve(core, ss_ticks(core, (window - ss_min(window, work)) / 2));

	if (core->now < core->use.lively_until)
		return 0;
	return ss_min(beyond_reserve(core, ss_ticks(core, slack)),
		      ss_max(cheap, ss_ticks(core, core->energy.shortest_sleep)));
}

const struct ss_policy_kind ss_combined = {
	.name = "combined",
	.slows_down = true,
	.sleeps = true,
	.keeps_reserve = true,
	.stretch = combined_ticks,
	.woken_speed = even_speed,
	.sleep = combined_sleep,
};
