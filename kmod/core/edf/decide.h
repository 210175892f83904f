/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Deciding who runs, how fast and until when. */
#ifndef SLOTSHIFT_CORE_EDF_DECIDE_H
#define SLOTSHIFT_CORE_EDF_DECIDE_H

#include "../state/state.h"

SS_BEGIN_C

/* Returns the standing decision, or makes one. No slack is spent while best-effort work waits. */
const struct ss_decision *ss_decide(struct ss_core *core, bool best_effort_waiting);

/*
 * Before ss_decide(): leaves the next slot free if the slack allows and no guest has just woken.
 * For a moment's work that waits behind slowed jobs, this costs less than hurrying them.
 */
void ss_make_way(struct ss_core *core);

SS_END_C

#endif
