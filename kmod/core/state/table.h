/* SPDX-License-Identifier: GPL-2.0-or-later */
/* An offline table: the jobs that one core repeats every cycle. */
#ifndef SLOTSHIFT_CORE_STATE_TABLE_H
#define SLOTSHIFT_CORE_STATE_TABLE_H

#include "types.h"

SS_BEGIN_C

/* One job, in slots from the start of the cycle: release < deadline <= cycle, wcet >= 1. */
struct ss_table_entry {
	uint32_t release;
	uint32_t deadline;
	uint32_t wcet;
	/* The caller's tag for whoever runs this job. */
	uint32_t owner;
};

/* A validated table. It never changes, so any number of cores and copies may share it. */
struct ss_table {
	uint32_t cycle;
	uint32_t count;
	/* Sum of the WCETs. */
	uint32_t demand;
	/* Most windows that are open at one time; a core needs limits.windows of at least this. */
	uint32_t most_open;
	/* In the caller's order. */
	struct ss_table_entry *entries;
	/* Positions in entries, sorted. */
	uint32_t *by_release;
	uint32_t *by_deadline;
};

/* Why a table was refused. */
struct ss_table_fault {
	/* SS_INVALID: the first bad entry, or the count if the cycle or the count is bad. */
	uint32_t entry;
	/* SS_OVERLOAD: the jobs that lie inside [start, end) need this many slots. */
	uint32_t start;
	uint32_t end;
	uint64_t demand;
};

/* Bytes of memory, aligned to 8, for a table of count entries (at most SS_MAX_CYCLE). */
size_t ss_table_size(uint32_t count);

/* Copies, sorts and validates the entries. The table lies at the start of its memory. */
enum ss_verdict ss_table_init(struct ss_table *table, uint32_t cycle,
			      const struct ss_table_entry *entries, uint32_t count,
			      struct ss_table_fault *fault);

SS_END_C

#endif
