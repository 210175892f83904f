/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The cpufreq governor "slotshift": taking a CPU's frequency domain over, and giving it back. */
#ifndef SLOTSHIFT_GOVERNOR_H
#define SLOTSHIFT_GOVERNOR_H

#include "frequency.h"

int ss_governor_init(void);
/* Once every CPU has released its domain. */
void ss_governor_exit(void);

/* The caller of the rest holds ss_node_mutex. */

enum slotshift_obstacle ss_governor_obstacle(const struct ss_cpu *cpu);
/* Makes ours the governor of a CPU that has no obstacle, if it is not. Returns its domain. */
struct ss_domain *ss_governor_claim(const struct ss_cpu *cpu);
/* After a CPU has cleared its pointer to it. The last to do so restores the former governor. */
void ss_governor_release(struct ss_domain *domain);
/* Releases the domains that were offline when their last CPU let go. */
void ss_governor_tidy(void);

#endif
