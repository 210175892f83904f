/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The cpufreq governor "slotshift": taking a CPU's frequency domain over, and giving it back. */
#ifndef SLOTSHIFT_PLATFORM_GOVERNOR_H
#define SLOTSHIFT_PLATFORM_GOVERNOR_H

#include "platform/frequency.h"

int ss_governor_init(void);
/* Once every CPU has released its domain. Tidy afterwards. */
void ss_governor_exit(void);

/* The rest may sleep. The caller serialises it. */

enum slotshift_obstacle ss_governor_obstacle(unsigned int cpu, const struct cpumask *managed);
/* Makes ours the governor of a CPU that has no obstacle, if it is not. Returns its domain. */
struct ss_domain *ss_governor_claim(unsigned int cpu);
/* After a CPU has left it. The last to do so restores the former governor. */
void ss_governor_release(struct ss_domain *domain);
/* Releases the domains that were offline when their last CPU let go. */
void ss_governor_tidy(void);

#endif
