/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The chores: what interrupts and probes have noticed, but could not deal with. */
#ifndef SLOTSHIFT_CONTROL_UPKEEP_H
#define SLOTSHIFT_CONTROL_UPKEEP_H

/* Takes ss_node_mutex. */
void ss_upkeep(void);

#endif
