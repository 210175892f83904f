/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The frequencies of a cpufreq policy that can be counted on, which leaves out turbo. */
#ifndef SLOTSHIFT_PLATFORM_FREQUENCY_LIST_H
#define SLOTSHIFT_PLATFORM_FREQUENCY_LIST_H

#include <linux/cpufreq.h>

#include "uapi/slotshift.h"

/* Fills an array of SLOTSHIFT_MAX_FREQUENCIES, rising, and returns how many there are. */
u32 ss_list_frequencies(const struct cpufreq_policy *policy, u32 *khz);

#endif
