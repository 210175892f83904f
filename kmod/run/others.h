/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Whether threads that are not ours want a core. Most are kernel threads with a moment's work, and
 * need only a free slot. One that is still there afterwards is best-effort work.
 */
#ifndef SLOTSHIFT_RUN_OTHERS_H
#define SLOTSHIFT_RUN_OTHERS_H

#include <linux/types.h>

/* Under its CPU's lock. */
struct ss_others {
	/* Since when some have been there at every look, or 0. */
	u64 since_ns;
	/* They have had the core, and want more of it. */
	bool busy;
};

/* In a step: learns from what has had the CPU. */
void ss_others_observe(struct ss_others *others, u64 now_ns);
bool ss_others_are_kept_waiting(const struct ss_others *others, u64 now_ns);

#endif
