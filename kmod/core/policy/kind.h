/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What an energy policy is. It turns slack into one of two things: it spreads the running job over
 * more time at a lower speed, or it sleeps on past the next release. Either is safe for as long as
 * ss_spare_until() gives for the first deadline that it delays. It is asked only while that is
 * known.
 */
#ifndef SLOTSHIFT_CORE_POLICY_KIND_H
#define SLOTSHIFT_CORE_POLICY_KIND_H

#include "../state/state.h"

SS_BEGIN_C

struct ss_policy_kind {
	/* As users write it. */
	const char *name;
	/* It needs control of the frequency, idles at the lowest, and has stretch(). */
	bool slows_down;
	/* It sleeps deeply, and has sleep(). */
	bool sleeps;
	/* It heeds ss_energy.reserve. */
	bool keeps_reserve;
	/* The ticks to spread the first ready job over: its demand or more, in whole grains. */
	uint64_t (*stretch)(const struct ss_core *core, const struct ss_job *job, uint64_t grain);
	/*
	 * The speed for a guest that has woken, and will probably halt long before its budget is
	 * used. It is raised when the budgets need that. If NULL, stretch() is asked instead.
	 */
	uint64_t (*woken_speed)(const struct ss_core *core);
	/* The ticks to sleep for, of the slack that there is before the next deadline with work. */
	uint64_t (*sleep)(const struct ss_core *core, uint64_t first_due, uint64_t slack);
};

#define SS_DECLARE_POLICY(constant, name) extern const struct ss_policy_kind ss_##name;
SS_POLICIES(SS_DECLARE_POLICY)

SS_END_C

#endif
