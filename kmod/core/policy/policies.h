/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Looking an energy policy up, and carrying out what it asks for. */
#ifndef SLOTSHIFT_CORE_POLICY_POLICIES_H
#define SLOTSHIFT_CORE_POLICY_POLICIES_H

#include "kind.h"

SS_BEGIN_C

/* The policy is below SS_POLICY_COUNT. */
const struct ss_policy_kind *ss_policy_of(enum ss_policy policy);

/* The rest is for the core itself, and needs ss_spare_known(). */

/* A speed, and for how many ticks it is the right one if nothing preempts the job. */
struct ss_pace {
	uint32_t speed;
	uint64_t ticks;
};

/* For a policy that slows down. */
struct ss_pace ss_policy_pace(const struct ss_core *core, const struct ss_job *job);

/* Its woken_speed(), or else the one for the load, but at least this, rounded up to a real one. */
uint32_t ss_policy_woken_speed(const struct ss_core *core, uint64_t least);

/* Improves on a decision to idle at full speed until the next release. */
void ss_policy_rest(const struct ss_core *core, struct ss_decision *decision);

SS_END_C

#endif
