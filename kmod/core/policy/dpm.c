// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Algorithm 2 of Kadusale, Gala and Fohler, "Energy-aware Time- and Event-triggered KVM Nodes":
 * once no job is ready, sleep until the last moment that is safe.
 */
#include "kind.h"

static uint64_t all_the_slack(const struct ss_core *core, uint64_t first_due, uint64_t slack)
{
	(void)core;
	(void)first_due;
	return slack;
}

const struct ss_policy_kind ss_dpm = { .name = "dpm", .sleeps = true, .sleep = all_the_slack };
