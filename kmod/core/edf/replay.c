// SPDX-License-Identifier: GPL-2.0-or-later
/* This is how the tests in guarantee.c see what will happen. */
#include "replay.h"

#include "../spare/spare.h"
#include "../sporadic/line.h"
#include "../state/jobs.h"
#include "advance.h"
#include "decide.h"

static void play(struct ss_core *core, uint64_t now)
{
	while (core->now < now) {
		const struct ss_decision *decision = ss_decide(core, false);

		ss_advance(core, ss_min(decision->until, now), decision->speed);
	}
}

/* In place: the new heap never reaches past the item that is being read. */
static void put_off(struct ss_core *core, struct ss_heap *queue, uint64_t ticks)
{
	const uint32_t count = queue->count;

	queue->count = 0;
	for (uint32_t i = 0; i < count; i++) {
		const struct ss_heap_item item = queue->items[i];
		struct ss_job *job = &core->jobs[ss_place_of(&item)];
		const uint64_t by = job->who.kind == SS_APERIODIC ? 0 : ticks;

		job->release += by;
		job->deadline += by;
		ss_heap_push(queue, item.time + by, item.tie);
	}
}

static uint64_t first_aperiodic_release(const struct ss_core *core)
{
	uint64_t first = SS_NEVER;

	for (uint32_t i = 0; i < core->aperiodic_count; i++)
		first = ss_min(first, core->jobs[core->aperiodic[i]].release);
	return first;
}

/*
 * At the start of a steady cycle every repeating job is new, so a later cycle differs only in their
 * times.
 */
static void skip_cycles(struct ss_core *core, uint64_t up_to)
{
	const uint64_t ticks = ss_round_down(up_to - core->now, ss_long_cycle(core));

	put_off(core, &core->ready, ticks);
	put_off(core, &core->waiting, ticks);
	core->in_force.base += ticks;
	if (core->decision.until != SS_NEVER)
		core->decision.until += ticks;
	core->now += ticks;
	core->breathers.busy_since += ticks;
	core->breathers.next =
		ss_breather_after(&core->breathers, core->clock.slot_bits, core->now);
	if (core->spare)
		ss_spare_follow(core);
}

/*
 * At full speed an aperiodic job changes nothing until its release, or once it has finished. A
 * sleep that was decided before has to be played.
 */
static void skip_between_aperiodic_jobs(struct ss_core *core, uint64_t now)
{
	const uint64_t cycle = ss_long_cycle(core);

	while (core->aperiodic_count) {
		const uint64_t busy_until =
			core->decision.action == SS_IDLE ? core->now : core->decision.until;
		const uint64_t from =
			ss_max(ss_min(busy_until, now), ss_max(core->now, core->settles_at));
		const uint64_t start = ss_round_up(from, cycle) + cycle;

		if (start + cycle > now)
			return;
		play(core, start);
		if (first_aperiodic_release(core) > start && core->decision.action != SS_SLEEP) {
			ss_cut(core, start);
			skip_cycles(core, ss_min(now, first_aperiodic_release(core) - 1));
		}
	}
}

void ss_run_until(struct ss_core *core, uint64_t now)
{
	const uint64_t cycle = ss_long_cycle(core);

	if (core->line.count)
		play(core, ss_min(now, core->settles_at + 1));
	if (!ss_all_greedy(core) || !ss_line_is_still(core)) {
		play(core, now);
		return;
	}
	if (!core->spare)
		skip_between_aperiodic_jobs(core, now);
	if (now > core->now + 2 * cycle) {
		const uint64_t steady = ss_steady_from(core, (uint32_t)cycle) + cycle;

		if (steady < now) {
			play(core, steady);
			skip_cycles(core, now);
		}
	}
	play(core, now);
}
