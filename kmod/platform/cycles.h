/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A CPU's own count of the work that it has done: APERF and MPERF on x86. They see what no driver
 * reports, such as a slow change of frequency or a thermal cap. Both stop while the CPU is idle.
 */
#ifndef SLOTSHIFT_PLATFORM_CYCLES_H
#define SLOTSHIFT_PLATFORM_CYCLES_H

#include <linux/types.h>

struct ss_cycles {
	/* At the frequency that the CPU really ran at, and at its base frequency. */
	u64 actual;
	u64 reference;
};

bool ss_cycles_are_counted(void);
/* 0 if unknown. */
u32 ss_cycles_base_khz(void);
/* Of the calling CPU, which has interrupts off. Zeros if it has no counters. */
struct ss_cycles ss_cycles_here(void);
/* The mean frequency while awake between two readings of one CPU, turbo included. 0 if unknown. */
u32 ss_cycles_khz(struct ss_cycles from, struct ss_cycles to);
/* The time awake between two readings that give a frequency. */
u64 ss_cycles_awake_ns(struct ss_cycles from, struct ss_cycles to);

/* A real clock is a little off its listed frequency: 99.76 MHz for 100, say. */
static inline bool ss_cycles_reach(u32 counted_khz, u32 listed_khz)
{
	return counted_khz >= listed_khz - listed_khz / 128;
}

#endif
