/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a core holds for guests that are served by their events: see sporadic/line.h. */
#ifndef SLOTSHIFT_CORE_STATE_SPORADIC_H
#define SLOTSHIFT_CORE_STATE_SPORADIC_H

#include "types.h"

#define SS_MAX_SPORADIC 32U
/* A bucket holds so many events: two that coincide, and a turn that began just before them. */
#define SS_BUCKET_EVENTS 3U
#define SS_SILENT_PERIODS 2U
#define SS_OPEN_EVENTS 4U

/* In ticks. All 0 for none. */
struct ss_sporadic_terms {
	uint32_t budget;
	uint32_t period;
	uint32_t deadline;
	/* The part of the budget that is there for a switch, and for half of another. */
	uint32_t surplus;
};

/* Events that have yet to get their budget. Several in one are judged by the first. */
struct ss_open_event {
	uint64_t at;
	uint32_t due;
	uint32_t count;
};

/* Work is in ticks at full speed. */
struct ss_sporadic {
	uint64_t id;
	uint32_t owner;
	struct ss_sporadic_terms terms;
	/* They take over at changes_at, which is SS_NEVER if none wait. */
	struct ss_sporadic_terms coming;
	uint64_t changes_at;
	/* Another was admitted on that change, so it has to take place. */
	bool is_counted_on;
	/* In ticks times its period, so that it fills by whole numbers. */
	int64_t bucket;
	uint64_t filled_at;
	/* From then on it has had no event for long. */
	uint64_t silent_from;
	/* What is left of its turn, and of its time at the head of the line. */
	uint32_t remaining;
	uint32_t at_head;
	/* The lowest is first in the line. */
	uint64_t ticket;
	/* Its turn has yet to begin. */
	bool is_fresh;
	bool halted;
	bool blocked;
	/* An event waits for the bucket, and one of the open ones had to. */
	bool wants;
	bool in_excess;
	uint32_t open_count;
	struct ss_open_event open[SS_OPEN_EVENTS];
};

/* Events have had their budget, or their guest has halted. */
struct ss_response {
	uint32_t owner;
	uint32_t count;
	uint64_t began;
	uint64_t ended;
	/* Their guest had more events than its period allows. */
	bool in_excess;
};

struct ss_line {
	struct ss_sporadic *guests;
	uint32_t count;
	/* The most that they take of a window: burst + window x share, a part of the overhead. */
	uint32_t share;
	uint64_t burst;
	/* The overhead of a core that has no job to switch back to. */
	uint32_t overhead_alone;
	/* The time to serve each of them once, and half of what their deadlines leave beyond it. */
	uint64_t length;
	uint64_t leeway;
	/* What buckets have lately paid for switches and wake-ups in jobs' turns. It repays those.
	 */
	uint64_t paid;
	uint64_t tickets;
	/* When it next changes by itself, as of the standing decision. */
	uint64_t changes_at;
	/* If set, it is called with report_context. It must not call the core. */
	void (*respond)(void *context, const struct ss_response *response);
};

#endif
