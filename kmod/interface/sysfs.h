/* SPDX-License-Identifier: GPL-2.0-or-later */
/* /sys/kernel/slotshift: status and control. */
#ifndef SLOTSHIFT_INTERFACE_SYSFS_H
#define SLOTSHIFT_INTERFACE_SYSFS_H

#include <linux/types.h>

int ss_sysfs_init(void);
void ss_sysfs_exit(void);
/* Gives a CPU its folder or takes it away. The caller serialises this, without ss_node_mutex. */
void ss_sysfs_show_cpu(unsigned int id, bool shown);

#endif
