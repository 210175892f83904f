/* SPDX-License-Identifier: GPL-2.0-or-later */
/* /dev/slotshift: see uapi/slotshift.h. */
#pragma once

int ss_device_init(void);
void ss_device_exit(void);
