// SPDX-License-Identifier: GPL-2.0-or-later
/* Plays the scheduler with no clock: how the tests in guarantee.c see what will happen. */
#include "demand.h"
#include "jobs.h"
#include "spare_index.h"

static void play(struct ss_core *core, uint64_t now)
{
	while (core->now < now) {
		const struct ss_decision *decision = ss_decide(core, false);

		ss_advance(core, ss_min(decision->until, now), decision->speed);
	}
}

/* At the start of a steady cycle every job is new, so a later cycle differs only in its times. */
static void skip_cycles(struct ss_core *core, uint64_t slots)
{
	for (uint32_t i = 0; i < ss_job_count(core); i++) {
		struct ss_job *job = ss_job_at(core, i);

		job->release += slots;
		job->deadline += slots;
	}
	for (uint32_t i = 0; i < core->ready.count; i++)
		core->ready.items[i].time += slots;
	core->in_force.base += slots;
	if (core->decision.until != SS_NEVER)
		core->decision.until += slots;
	core->now += slots;
	if (core->spare)
		ss_spare_follow(core);
}

void ss_run_until(struct ss_core *core, uint64_t now)
{
	if (now > core->now + 2ULL * core->cycle) {
		const uint64_t steady = ss_steady_from(core, core->cycle) + core->cycle;

		if (steady < now) {
			play(core, steady);
			skip_cycles(core, (now - steady) / core->cycle * core->cycle);
		}
	}
	play(core, now);
}
