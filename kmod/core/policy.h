/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Inside the core: how the energy policies spend slack. Both calls need ss_spare_known(). */
#ifndef SLOTSHIFT_CORE_POLICY_H
#define SLOTSHIFT_CORE_POLICY_H

#include "core.h"

/* A speed, and for how many ticks it is the right one if nothing preempts the job. */
struct ss_pace {
	uint32_t speed;
	uint64_t ticks;
};

struct ss_pace ss_policy_pace(const struct ss_core *core, const struct ss_job *job);

/* Improves on a decision to idle at full speed until the next release. */
void ss_policy_rest(const struct ss_core *core, struct ss_decision *decision);

#endif
