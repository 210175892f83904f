/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Every energy policy. To add one, write policy/NAME.c, which defines ss_NAME, and add its line at
 * the end: a policy's number is part of the module's requests.
 */
#ifndef SLOTSHIFT_CORE_STATE_POLICY_LIST_H
#define SLOTSHIFT_CORE_STATE_POLICY_LIST_H

/* clang-format off */
#define SS_POLICIES(POLICY) \
	POLICY(SS_BSS, bss) \
	POLICY(SS_DPM, dpm) \
	POLICY(SS_DVFS, dvfs) \
	POLICY(SS_COMBINED, combined) \
	/* End of the list. */

#define SS_POLICY_CONSTANT(constant, name) constant,

enum ss_policy {
	SS_POLICIES(SS_POLICY_CONSTANT)
	SS_POLICY_COUNT
};
/* clang-format on */

#endif
