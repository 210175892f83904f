/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * How long a raise of frequency takes to arrive. A driver declares the time of the switch itself,
 * but the hardware may look at a request only once a millisecond. So it is measured, or set.
 */
#ifndef SLOTSHIFT_PLATFORM_RAISE_H
#define SLOTSHIFT_PLATFORM_RAISE_H

#include "platform/frequency.h"

struct ss_raise_time {
	u64 ns;
	enum slotshift_raise_source source;
};

void ss_raise_init(void);

/* From any context. */
bool ss_raise_is_being_measured(unsigned int cpu);

/* The rest may sleep. The caller serialises it. */

/* The operator's time for all domains, or 0 for none. Update each afterwards. */
void ss_raise_set(u64 raise_ns);
bool ss_raise_is_too_slow(u64 declared_ns);
/* Brings domain->transition_ns up to date, and returns it. */
struct ss_raise_time ss_raise_update(struct ss_domain *domain);

/*
 * Measures on a CPU that has a domain and will slow down, unless the time is known or being
 * measured. The chores are requested once it is known.
 */
void ss_raise_measure(unsigned int cpu);
/* Waits for as long as measuring takes on quick hardware. */
void ss_raise_await(unsigned int cpu);
/* Before the CPU leaves its domain. */
void ss_raise_stop(unsigned int cpu);

#endif
