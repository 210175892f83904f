/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The slot grid that all cores share. It lies on CLOCK_MONOTONIC, which no clock step moves. */
#ifndef SLOTSHIFT_RECORD_GRID_H
#define SLOTSHIFT_RECORD_GRID_H

#include <linux/cache.h>
#include <linux/math64.h>
#include <linux/timekeeping.h>

#include "core/state/types.h"

/* The scheduler counts in ticks, so a default slot is cut into steps of just under 1 us. */
#define SS_SLOT_BITS SS_MAX_SLOT_BITS
#define SS_SLOT (1ULL << SS_SLOT_BITS)

/* From a time on, the origin moves towards a target by so many parts of the time that passes. */
struct ss_slew {
	u64 began_ns;
	s64 origin_ns;
	s64 target_ns;
	u32 ppm;
};

/* The origin and the slot change only while no core is managed. A slew overrides the origin. */
struct ss_grid {
	s64 origin_ns;
	const struct ss_slew *slew;
	u64 margin_ns;
	/* How long a timer and the switch that it makes take, on the slowest core. */
	u64 step_ns;
	u32 slot_ns;
};

extern struct ss_grid ss_grid;

/* Under ss_node_mutex. False if it has that slew already; otherwise timers need arming anew. */
bool ss_grid_slew(s64 target_ns, u32 ppm);
s64 ss_slewed_origin_ns(const struct ss_slew *slew, u64 time_ns);
u64 ss_slewed_time_ns(const struct ss_slew *slew, u64 on_grid_ns);

static inline s64 ss_origin_at(u64 time_ns)
{
	const struct ss_slew *slew = READ_ONCE(ss_grid.slew);

	return unlikely(slew) ? ss_slewed_origin_ns(slew, time_ns) : ss_grid.origin_ns;
}

/* Rounds down. */
static inline u64 ss_ticks_within(u64 duration_ns)
{
	u32 rest_ns;
	const u64 slots = div_u64_rem(duration_ns, ss_grid.slot_ns, &rest_ns);

	return (slots << SS_SLOT_BITS) + div_u64((u64)rest_ns << SS_SLOT_BITS, ss_grid.slot_ns);
}

static inline u64 ss_tick_at(u64 time_ns)
{
	return ss_ticks_within(time_ns - ss_origin_at(time_ns));
}

static inline u64 ss_slot_at(u64 time_ns)
{
	return div_u64(time_ns - ss_origin_at(time_ns), ss_grid.slot_ns);
}

static inline u64 ss_slot_now(void)
{
	return ss_slot_at(ktime_get_ns());
}

/* Rounds up, so that a tick has begun at the time that this gives for it. */
static inline u64 ss_duration_ns(u64 ticks)
{
	return (ticks >> SS_SLOT_BITS) * ss_grid.slot_ns +
	       DIV_ROUND_UP_ULL((ticks % SS_SLOT) * ss_grid.slot_ns, SS_SLOT);
}

static inline u64 ss_start_ns(u64 tick)
{
	const struct ss_slew *slew = READ_ONCE(ss_grid.slew);
	const u64 on_grid_ns = ss_duration_ns(tick);

	return unlikely(slew) ? ss_slewed_time_ns(slew, on_grid_ns)
			      : on_grid_ns + ss_grid.origin_ns;
}

/* Rounds up. */
static inline u64 ss_slots_in(u64 duration_ns)
{
	return DIV_ROUND_UP_ULL(duration_ns, ss_grid.slot_ns);
}

/* Requests count in slots. One that is out of range stays so. */
static inline u64 ss_tick_of(u64 slot)
{
	return min(slot, SS_LAST_TICK >> SS_SLOT_BITS) << SS_SLOT_BITS;
}

static inline u32 ss_length_of(u32 slots)
{
	return ss_tick_of(min(slots, SS_HORIZON + 1));
}

/* The nearest, for answers that count in slots. */
static inline u64 ss_slot_of(u64 tick)
{
	return tick == SS_NEVER ? SS_NEVER : (tick + SS_SLOT / 2) >> SS_SLOT_BITS;
}

#endif
