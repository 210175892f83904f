/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How fast a CPU can run and really runs, whichever governor it has. */
#ifndef SLOTSHIFT_PLATFORM_SPEED_H
#define SLOTSHIFT_PLATFORM_SPEED_H

#include <linux/cpufreq.h>

#include "platform/cycles.h"
#include "uapi/slotshift.h"

/* Fills an array of SLOTSHIFT_MAX_FREQUENCIES, rising and without turbo. Returns their number. */
u32 ss_list_frequencies(const struct cpufreq_policy *policy, u32 *khz);
/*
 * Its mean speed while it counted these cycles, in parts per million of full speed, and never
 * more than that. Where they tell nothing, the limit that cpufreq has now. It may sleep.
 */
u32 ss_speed_ppm(unsigned int cpu, struct ss_cycles counted);

#endif
