/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * How deeply a managed CPU idles. The cpuidle governor picks the state, within a resume-latency
 * limit of ours: shallow as a rule, and deep in a planned sleep. From that the timer wakes the core
 * early. A halted guest's interrupt does not, so its promise limits the depth.
 */
#ifndef SLOTSHIFT_PLATFORM_SLEEP_H
#define SLOTSHIFT_PLATFORM_SLEEP_H

#include <linux/types.h>

struct ss_sleep_totals {
	u64 sleeps;
	u64 asleep_ns;
};

void ss_sleep_init(void);

/* These four may sleep. The caller serialises them. */
int ss_sleep_start(unsigned int cpu);
void ss_sleep_stop(unsigned int cpu);
/* Reads the idle states anew, and returns how long a deep sleep must last to be worthwhile. */
u64 ss_sleep_survey(unsigned int cpu, bool will_sleep);
/* How long the core may take to wake for a guest. */
void ss_sleep_allow_for_guests(unsigned int cpu, u64 latency_ns);

/* These three with interrupts off. */

/* A sleep that only goes on from the last one is not counted again. */
void ss_sleep_begin(unsigned int cpu, u64 now_ns, bool goes_on, bool guest_may_wake);
void ss_sleep_end(unsigned int cpu, u64 now_ns);
struct ss_sleep_totals ss_sleep_totals(unsigned int cpu, u64 now_ns);

/* These two from any context. */
bool ss_sleep_in_force(unsigned int cpu);
/* How long before it is needed a sleeping core is woken. */
u64 ss_sleep_lead_ns(unsigned int cpu);

#endif
