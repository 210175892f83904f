/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A core's most recent decisions. It has no lock of its own: its CPU's guards it. */
#ifndef SLOTSHIFT_RECORD_LOG_H
#define SLOTSHIFT_RECORD_LOG_H

#include <linux/types.h>

#include "uapi/slotshift.h"

/* A ring: entry n is at n modulo its size. Times are ticks. */
struct ss_log {
	struct slotshift_span *entries;
	u64 count;
};

/* What the entries take. */
size_t ss_log_bytes(void);
void ss_log_append(struct ss_log *log, unsigned int cpu, const struct slotshift_span *span);
/* Reads the first entry from a sequence number on, and sets that to the entry's. False if none. */
bool ss_log_read(const struct ss_log *log, u64 *sequence, struct slotshift_span *span);

#endif
