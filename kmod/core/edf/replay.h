/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Playing the scheduler with no clock. */
#ifndef SLOTSHIFT_CORE_EDF_REPLAY_H
#define SLOTSHIFT_CORE_EDF_REPLAY_H

#include "../state/state.h"

SS_BEGIN_C

/*
 * Decides and advances, on time and at the speeds decided, up to a time. For copies and models.
 * Cycles that only repeat are skipped.
 */
void ss_run_until(struct ss_core *core, uint64_t now);

SS_END_C

#endif
