/* SPDX-License-Identifier: GPL-2.0-or-later */
/* /dev/slotshift: see uapi/slotshift.h. */
#ifndef SLOTSHIFT_INTERFACE_DEVICE_H
#define SLOTSHIFT_INTERFACE_DEVICE_H

int ss_device_init(void);
void ss_device_exit(void);

#endif
