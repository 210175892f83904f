/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Inside the core: when a breather is taken, and how idle time pays it off. */
#ifndef SLOTSHIFT_CORE_EDF_BREATHING_H
#define SLOTSHIFT_CORE_EDF_BREATHING_H

#include "serving.h"

/* Until when a turn may go on although a breather is due before its job. */
struct ss_leeway {
	/* By EDF's own rule. Going on beyond it spends slack. */
	uint64_t by_right;
	uint64_t until;
};

/*
 * Timers that are late again and again take the time that was left for breathers. The promises are
 * broken then anyway, and the host must not hang as well, so the next breather comes before all.
 */
#define SS_MOST_MISSED_BREATHERS 4

static inline bool ss_breather_is_overdue(const struct ss_core *core)
{
	return core->breathers.missed_in_a_row >= SS_MOST_MISSED_BREATHERS &&
	       core->breathers.next.release <= core->now;
}

/* True if no breather can be in the way of this turn. */
static inline bool ss_precedes_breather(const struct ss_core *core, const struct ss_turn *turn)
{
	const uint64_t due = core->breathers.next.deadline;

	/* A turn that goes ahead of a job was measured against all that is due after that job. */
	if (turn->ahead)
		return ss_heap_first_time(&core->ready) <= due;
	return turn->job->deadline <= due && !turn->job->waived;
}

/* If "until" is not after core->now, the breather is to be taken now. */
struct ss_leeway ss_leeway_of(struct ss_core *core, const struct ss_turn *turn);

/*
 * The two halves of letting time pass, around ss_release_due(), for a core that was idle in
 * [from, until). The first leaves the windows that are over, and the second pays the present one.
 */
void ss_leave_windows(struct ss_core *core, uint64_t from, uint64_t until);
void ss_pay_breather(struct ss_core *core, uint64_t from, uint64_t until);

#endif
