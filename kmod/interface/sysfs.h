/* SPDX-License-Identifier: GPL-2.0-or-later */
/* /sys/kernel/slotshift: status and control. */
#ifndef SLOTSHIFT_INTERFACE_SYSFS_H
#define SLOTSHIFT_INTERFACE_SYSFS_H

int ss_sysfs_init(void);
void ss_sysfs_exit(void);
/*
 * Keeps a folder for each managed CPU. Not under ss_node_mutex: it waits for readers that need it.
 */
void ss_sysfs_follow_cores(void);

#endif
