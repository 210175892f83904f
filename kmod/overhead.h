/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Histograms of what scheduling costs. */
#ifndef SLOTSHIFT_OVERHEAD_H
#define SLOTSHIFT_OVERHEAD_H

#include <linux/bitops.h>

#include "cpu.h"

/*
 * Every switch is timed, but its parts only now and then, to spare the timer two readings of the
 * clock. The count is a prime, so it seldom keeps step with a schedule.
 */
#define TIMED_EVERY 11

/* True if the decision that is to come, and the timers that carry it out, are timed. */
static inline bool ss_overhead_is_timed(const struct ss_cpu *cpu)
{
	return cpu->after_sleep || (u32)(cpu->counters.decisions - cpu->decided) % TIMED_EVERY == 0;
}

static inline void ss_histogram_add(struct slotshift_histogram *histogram, u64 duration_ns)
{
	const unsigned int bucket = fls64(duration_ns / SLOTSHIFT_FIRST_BUCKET_NS);

	histogram->buckets[min(bucket, SLOTSHIFT_BUCKETS - 1)]++;
	histogram->total_ns += duration_ns;
	histogram->longest_ns = max(histogram->longest_ns, duration_ns);
}

/* The caller holds the CPU's lock. */
static inline void ss_overhead_record(struct ss_cpu *cpu, enum slotshift_overhead which,
				      bool after_sleep, u64 duration_ns)
{
	ss_histogram_add(&cpu->counters.overheads[which][after_sleep], duration_ns);
}

#endif
