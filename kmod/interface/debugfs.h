/* SPDX-License-Identifier: GPL-2.0-or-later */
/* /sys/kernel/debug/slotshift: the vCPUs, and each core's log and statistics, as key=value text. */
#ifndef SLOTSHIFT_INTERFACE_DEBUGFS_H
#define SLOTSHIFT_INTERFACE_DEBUGFS_H

#include <linux/types.h>

int ss_debugfs_init(void);
void ss_debugfs_exit(void);
/* Gives a CPU its folder or takes it away. The caller serialises this, without ss_node_mutex. */
void ss_debugfs_show_cpu(unsigned int id, bool shown);

#endif
