/* SPDX-License-Identifier: GPL-2.0-or-later */
/* decide=module-core: a housekeeping CPU decides for all cores, just before each slot. */
#ifndef SLOTSHIFT_RUN_DECIDER_H
#define SLOTSHIFT_RUN_DECIDER_H

#include <linux/cpumask.h>

/* The caller holds ss_node_mutex. The managed CPUs and the grid stay as they are while it runs. */

/* -EDOM if every online CPU is managed. */
int ss_decider_start(const struct cpumask *managed);
void ss_decider_stop(void);
bool ss_decider_runs(void);

#endif
