/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The node's configuration. */
#ifndef SLOTSHIFT_CONTROL_NODE_H
#define SLOTSHIFT_CONTROL_NODE_H

#include "control/managed.h"

/* The caller of each of these holds ss_node_mutex. */

/* Keeps what is held. -EBUSY if a vCPU is in the way of the change. */
int ss_node_configure(struct slotshift_config *config);
int ss_node_slew(struct slotshift_slew *slew);
int ss_node_set_margin(u64 margin_ns);
void ss_node_get_config(struct slotshift_config *config);
/* Gives back every thread, CPU and governor, and forgets the configuration. */
void ss_node_reset(void);
s64 ss_node_clock_step_ns(void);

#endif
