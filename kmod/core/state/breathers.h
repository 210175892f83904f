/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Breathers: time in which no job runs, so that the core's own kernel threads can.
 *
 * Time is cut into windows, and each is owed one breather. To admission and to the spare capacities
 * that is one more job under EDF, so no promise pays for it and no policy can spend it. But it is
 * in no queue, and any idle time pays it off: see edf/breathing.h.
 *
 * Tasks and tables come first. Where they leave no room for a breather in every window, the windows
 * are made longer, and a core that they fill has none. Aperiodic jobs always have to leave room.
 */
#ifndef SLOTSHIFT_CORE_STATE_BREATHERS_H
#define SLOTSHIFT_CORE_STATE_BREATHERS_H

#include "arithmetic.h"

SS_BEGIN_C

/* In slots. */
struct ss_breather_terms {
	/* 0 for a core that takes none. */
	uint32_t budget;
	/* The longest window that is wanted. */
	uint32_t window;
};

/* Every "span" slots hold "count" windows, as equal as whole slots allow. No windows: both 0. */
struct ss_windows {
	uint32_t span;
	uint32_t count;
};

/* The windows of "before" that end by "until" are owed, then those of "after" from "from" on. */
struct ss_breather_plan {
	struct ss_windows before;
	struct ss_windows after;
	uint64_t until;
	uint64_t from;
};

/* One window, and the ticks that it is still owed. If there is none, its times are SS_NEVER. */
struct ss_breather {
	uint64_t release;
	uint64_t deadline;
	uint64_t demand;
};

struct ss_breathers {
	/* The first that is not paid off. It may lie ahead. */
	struct ss_breather next;
	/* When the core last had nothing to do, or finished a breather. */
	uint64_t busy_since;
	/* How often ready jobs were stopped for one, and how often one fell short. */
	uint64_t taken;
	uint64_t missed;
	uint32_t missed_in_a_row;
	struct ss_breather_terms terms;
	struct ss_breather_plan plan;
};

/* A millisecond in every hundred, in whole slots, and never more than a twentieth of the core. */
struct ss_breather_terms ss_breathers_for(uint64_t slot_ns);

/*
 * Seven milliseconds in every hundred, and never more than a tenth of the core. Linux's fair server
 * steps in when real-time work has had 949 ms before the rest, idle time included, has had 50.
 */
struct ss_breather_terms ss_breathers_beside_fair_server(uint64_t slot_ns);

/* Windows of at most so many slots. Their span divides the cycle, or is a multiple of it. */
struct ss_windows ss_windows_for(uint32_t cycle, uint32_t longest);

/* In slots. There must be windows. */
static inline uint32_t ss_longest_window(struct ss_windows windows)
{
	return (uint32_t)ss_divide_up(windows.span, windows.count);
}

static inline bool ss_same_windows(struct ss_windows a, struct ss_windows b)
{
	return a.span == b.span && a.count == b.count;
}

/* The whole breather of the window that a tick lies in. There must be windows. */
struct ss_breather ss_breather_at(struct ss_windows windows, uint32_t budget, uint32_t slot_bits,
				  uint64_t time);

/* The first that the plan owes in a window which ends after a tick. */
struct ss_breather ss_breather_after(const struct ss_breathers *breathers, uint32_t slot_bits,
				     uint64_t time);

SS_END_C

#endif
