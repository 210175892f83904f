/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Sees to it that a CPU which is going offline is left by its threads. Both calls may sleep. */
#ifndef SLOTSHIFT_PLATFORM_EVICTION_H
#define SLOTSHIFT_PLATFORM_EVICTION_H

int ss_eviction_init(void);
void ss_eviction_exit(void);

#endif
