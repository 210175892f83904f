// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Halted guests stay booked for their budgets while time passes, so the books may come to hold more
 * than fits. That is harmless until one wakes. Had EDF gone on to run a halted job in name only,
 * all would fit, and it would have taken no more from the job than the time that its guest was
 * halted. So waiving can always make room, and can be left until then.
 */
#include "waiving.h"

/* Bounds the time under the lock. What is left over is still there for the next decision. */
#define WAIVERS_IN_A_STEP 32

/*
 * Asking which job an overrun is due to would cost more than having each waive all of it, and a
 * guest that has waived too much takes it back when it wakes. Halted jobs are all waiting ones.
 */
static void waive_all(struct ss_core *core, enum ss_kind kind, uint64_t overrun)
{
	for (uint32_t i = 0;
	     i < core->waiting.count && overrun && core->waivers < WAIVERS_IN_A_STEP; i++) {
		struct ss_job *job = &core->jobs[ss_place_of(&core->waiting.items[i])];

		if (job->guest == SS_HALTED && job->who.kind == kind && ss_waivable(core, job)) {
			ss_waive(core, job, overrun);
			core->waivers++;
		}
	}
}

/* Tasks go first: the rest of a period matters less than the one chance of an aperiodic job. */
void ss_waive_overruns(struct ss_core *core)
{
	uint64_t overrun;

	if (!core->guests[SS_HALTED] || !ss_spare_known(core))
		return;
	overrun = ss_overrun(core, core->now + 1);
	waive_all(core, SS_TASK, overrun);
	if (overrun && core->aperiodic_count)
		waive_all(core, SS_APERIODIC,
			  ss_overrun(core, core->jobs[core->aperiodic[0]].deadline));
}

void ss_waive_kept(struct ss_core *core)
{
	if (core->guests[SS_HALTED])
		waive_all(core, SS_TASK, SS_NEVER);
}

bool ss_book_kept(struct ss_core *core)
{
	for (uint32_t i = 0; i < core->waiting.count && core->guests[SS_HALTED]; i++) {
		struct ss_job *job = &core->jobs[ss_place_of(&core->waiting.items[i])];

		if (job->guest != SS_HALTED || !job->waived)
			continue;
		if (core->waivers >= WAIVERS_IN_A_STEP)
			return false;
		core->waivers++;
		ss_unwaive(core, job);
	}
	return true;
}
