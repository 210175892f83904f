/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Letting time pass. */
#ifndef SLOTSHIFT_CORE_EDF_ADVANCE_H
#define SLOTSHIFT_CORE_EDF_ADVANCE_H

#include "../state/state.h"

SS_BEGIN_C

/*
 * Moves on to a time, charging the running job at the least speed that was really in force.
 * Stopping short of decision.until leaves the decision standing. Ticks beyond it count as late:
 * nobody is charged for them, and a job that reaches its deadline is reported and dropped. True if
 * the running job has now used up its budget.
 */
bool ss_advance(struct ss_core *core, uint64_t now, uint32_t speed);

/* Drops what is overdue and releases what is due at core->now. */
void ss_release_due(struct ss_core *core);

SS_END_C

#endif
