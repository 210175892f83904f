// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Halted guests stay booked for their budgets while time passes, so the books may come to hold more
 * than fits. That is harmless until one wakes. Had EDF gone on to run a halted job in name only,
 * all would fit, and it would have taken no more from the job than the time that its guest was
 * halted. So waiving can always make room, and can be left until then.
 */
#include "waiving.h"

/* Bounds the time under the lock. What is left over is still there to be waived. */
#define LOOKS_AT_ONCE 16

/* Tasks go first: the rest of a period matters less than the one chance of an aperiodic job. */
void ss_waive_overruns(struct ss_core *core)
{
	uint32_t looks = LOOKS_AT_ONCE;

	if (!core->guests[SS_HALTED] || !ss_spare_known(core) || !ss_overrun(core, core->now + 1))
		return;
	for (uint32_t i = 0; i < 2 * core->places_used && looks; i++) {
		struct ss_job *job = &core->jobs[i % core->places_used];

		if (job->guest != SS_HALTED ||
		    (job->who.kind == SS_TASK) != (i < core->places_used) ||
		    !ss_waivable(core, job))
			continue;
		looks--;
		ss_waive(core, job, ss_overrun(core, job->deadline));
		if (!ss_overrun(core, core->now + 1))
			return;
	}
}
