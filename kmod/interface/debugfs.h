/* SPDX-License-Identifier: GPL-2.0-or-later */
/* /sys/kernel/debug/slotshift: the vCPUs, and each core's log and statistics, as key=value text. */
#ifndef SLOTSHIFT_INTERFACE_DEBUGFS_H
#define SLOTSHIFT_INTERFACE_DEBUGFS_H

int ss_debugfs_init(void);
void ss_debugfs_exit(void);
/*
 * Keeps a folder for each managed CPU. Not under ss_node_mutex: it waits for readers that need it.
 */
void ss_debugfs_follow_cores(void);

#endif
