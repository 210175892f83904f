/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Inside the core: raises of speed that take long to arrive. Nobody can ask early for the raise
 * that a waking guest needs. So with energy.raise_ticks set,
 *
 *	the core is below full speed only while it could stand still for that long,
 *
 * and until a raise has arrived, jobs are counted at the speed before it.
 */
#ifndef SLOTSHIFT_CORE_EDF_RAISING_H
#define SLOTSHIFT_CORE_EDF_RAISING_H

#include "../spare/spare.h"

/* The slack that is set aside for getting back to full speed. */
static inline uint64_t ss_raise_guard(const struct ss_core *core)
{
	return core->raise.sure < core->full_speed ? core->energy.raise_ticks : 0;
}

/* How much more work can be booked for a deadline. Negative if too much is. */
static inline int64_t ss_bookable(const struct ss_core *core, uint64_t deadline)
{
	return ss_least_laxity(core, deadline) - (int64_t)ss_raise_guard(core);
}

/* True if a raise is under way, and an admission has left less slack than the rest of it takes. */
static inline bool ss_raise_needs_slack(const struct ss_core *core, uint64_t deadline)
{
	return core->now < core->raise.arrives && core->raise.sure < core->raise.asked &&
	       core->now + ss_spare_until(core, deadline) < core->raise.arrives;
}

/* The speed that a turn can count on, if it asks for this one. */
static inline uint32_t ss_sure_speed(const struct ss_core *core, uint32_t speed)
{
	const struct ss_raise *raise = &core->raise;

	if (!core->energy.raise_ticks)
		return speed;
	return (uint32_t)ss_min(speed, core->now >= raise->arrives ? raise->asked : raise->sure);
}

/* For how many ticks from now the core may be slow, or SS_NEVER. Needs ss_spare_known(). */
uint64_t ss_may_be_slow_for(struct ss_core *core);

/*
 * How long a turn that was sized for a speed may last at the one that is sure. If it were not
 * lengthened it would fall short and be repeated, each time at the cost of a timer.
 */
uint64_t ss_ticks_while_raising(struct ss_core *core, const struct ss_job *job, uint32_t speed,
				uint64_t ticks);

/* Has a new decision count only on the speed that is sure. */
void ss_plan_raise(struct ss_core *core);

/* Has a copy of a slow core stay slow up to a time. The real core must ask in time for that. */
void ss_assume_slow_until(struct ss_core *copy, uint64_t time);

#endif
