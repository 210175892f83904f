/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Carries the news that a thread sleeps or has woken from the probes to its CPU's scheduler. */
#ifndef SLOTSHIFT_WAKEUPS_H
#define SLOTSHIFT_WAKEUPS_H

#include "cpu.h"

/* From any context: the next decision is to look at this owner's thread. */
void ss_wakeups_mark(struct ss_cpu *cpu, u32 owner);

static inline bool ss_wakeups_pending(const struct ss_cpu *cpu)
{
	return READ_ONCE(cpu->stirred_words);
}

/* Under the CPU's lock, between the advance and the decision. */
void ss_wakeups_deliver(struct ss_cpu *cpu);

#endif
