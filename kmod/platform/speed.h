/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How fast a CPU really runs, whichever governor it has. */
#ifndef SLOTSHIFT_PLATFORM_SPEED_H
#define SLOTSHIFT_PLATFORM_SPEED_H

#include "platform/cycles.h"

/*
 * Its mean speed while awake between two readings, in parts per million of full speed, and never
 * more than that. Where they tell nothing, the limit that cpufreq has now. It may sleep.
 */
u32 ss_speed_ppm(unsigned int cpu, struct ss_cycles from, struct ss_cycles to);

#endif
