/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The node's configuration, and the lock of everything that may sleep. */
#ifndef SLOTSHIFT_NODE_H
#define SLOTSHIFT_NODE_H

#include <linux/cpumask.h>
#include <linux/mutex.h>

#include "cpu.h"

extern struct mutex ss_node_mutex;
/* Empty until the module is configured. */
extern struct cpumask ss_managed;

/* The caller of each of these holds ss_node_mutex. */

/* Keeps what is held. -EBUSY if a vCPU is in the way of the change. */
int ss_node_configure(struct slotshift_config *config);
void ss_node_get_config(struct slotshift_config *config);
/* Gives back every thread, CPU and governor, and forgets the configuration. */
void ss_node_reset(void);
/* The managed CPU with this number, or ERR_PTR(-ENODEV). */
struct ss_cpu *ss_node_cpu(u64 id);
s64 ss_node_clock_step_ns(void);

#endif
