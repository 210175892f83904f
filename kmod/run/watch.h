/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Learns from the kernel's tracepoints that a bound thread sleeps, wakes, exits or strays, and what
 * else runs on its core.
 */
#ifndef SLOTSHIFT_RUN_WATCH_H
#define SLOTSHIFT_RUN_WATCH_H

int ss_watch_init(void);
void ss_watch_exit(void);

#endif
