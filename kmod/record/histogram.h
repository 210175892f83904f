/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Histograms of durations. */
#ifndef SLOTSHIFT_RECORD_HISTOGRAM_H
#define SLOTSHIFT_RECORD_HISTOGRAM_H

#include <linux/bitops.h>

#include "uapi/slotshift.h"

static inline void ss_histogram_add_many(struct slotshift_histogram *histogram, u64 duration_ns,
					 u32 count)
{
	const unsigned int bucket = fls64(duration_ns / SLOTSHIFT_FIRST_BUCKET_NS);

	histogram->buckets[min(bucket, SLOTSHIFT_BUCKETS - 1)] += count;
	histogram->total_ns += count * duration_ns;
	histogram->longest_ns = max(histogram->longest_ns, duration_ns);
}

static inline void ss_histogram_add(struct slotshift_histogram *histogram, u64 duration_ns)
{
	ss_histogram_add_many(histogram, duration_ns, 1);
}

#endif
