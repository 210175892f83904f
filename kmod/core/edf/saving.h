/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Inside the core: applying the energy policy to a decision. All need ss_may_spend(). */
#ifndef SLOTSHIFT_CORE_EDF_SAVING_H
#define SLOTSHIFT_CORE_EDF_SAVING_H

#include "../policy/policies.h"
#include "serving.h"

/* A slower pace for a turn, or the one at full speed that is passed in. */
struct ss_pace ss_slow_down(struct ss_core *core, const struct ss_turn *turn, struct ss_pace full);

/* The speed for the head of the line, which has so much work. */
uint32_t ss_speed_for_line(struct ss_core *core, uint64_t work);

/* Improves on a decision to idle at full speed until the next release. */
void ss_rest(struct ss_core *core, struct ss_decision *decision);

#endif
