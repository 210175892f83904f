/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * How deeply a managed CPU idles. The cpuidle governor picks the state, within a resume-latency
 * request of ours: shallow as a rule, since a halted vCPU must wake at once, and deep in a planned
 * sleep, from which the timer wakes the core early.
 */
#ifndef SLOTSHIFT_SLEEP_H
#define SLOTSHIFT_SLEEP_H

#include "cpu.h"

/* The caller of these three holds ss_node_mutex. */
int ss_sleep_start(struct ss_cpu *cpu);
void ss_sleep_stop(struct ss_cpu *cpu);
/* Reads the idle states anew, and returns the slots that make a deep sleep worthwhile. */
u32 ss_sleep_survey(struct ss_cpu *cpu);

/* How long before its next slot a sleeping core is woken. */
u64 ss_sleep_lead_ns(const struct ss_cpu *cpu);

/* The caller of these two holds the CPU's lock. Beginning adds to cpu->lead_ns. */
void ss_sleep_begin(struct ss_cpu *cpu, u64 now_ns);
void ss_sleep_end(struct ss_cpu *cpu, u64 now_ns);

/* For the worker: changing the request takes a mutex. */
static inline bool ss_sleep_stale(const struct ss_cpu *cpu)
{
	return READ_ONCE(cpu->wanted_latency_us) != READ_ONCE(cpu->applied_latency_us);
}

void ss_sleep_apply(struct ss_cpu *cpu);

#endif
