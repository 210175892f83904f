/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The slot grid that all cores share. It lies on CLOCK_MONOTONIC, which no clock step moves. */
#ifndef SLOTSHIFT_GRID_H
#define SLOTSHIFT_GRID_H

#include <linux/cache.h>
#include <linux/math64.h>
#include <linux/timekeeping.h>

#include "core/types.h"

/* The origin and the slot change only while no core is managed. */
struct ss_grid {
	s64 origin_ns;
	u64 margin_ns;
	u32 slot_ns;
};

extern struct ss_grid ss_grid;

static inline u64 ss_slot_at(u64 time_ns)
{
	return div_u64(time_ns - ss_grid.origin_ns, ss_grid.slot_ns);
}

static inline u64 ss_slot_now(void)
{
	return ss_slot_at(ktime_get_ns());
}

static inline u64 ss_start_ns(u64 slot)
{
	return slot * ss_grid.slot_ns + ss_grid.origin_ns;
}

/* Rounds up. */
static inline u64 ss_slots_in(u64 duration_ns)
{
	return DIV_ROUND_UP_ULL(duration_ns, ss_grid.slot_ns);
}

#endif
