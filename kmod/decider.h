/* SPDX-License-Identifier: GPL-2.0-or-later */
/* decide=module-core: a housekeeping CPU decides for all cores, just before each slot. */
#ifndef SLOTSHIFT_DECIDER_H
#define SLOTSHIFT_DECIDER_H

#include <linux/types.h>

/* The caller holds ss_node_mutex. The managed CPUs and the grid stay as they are while it runs. */

/* -EDOM if every online CPU is managed. */
int ss_decider_start(void);
void ss_decider_stop(void);
bool ss_decider_runs(void);

#endif
