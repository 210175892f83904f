/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What the machine costs, and the time that a core sets aside for it.
 *
 * The overhead is the share of the core that goes on switches which no budget includes, and on the
 * host. The pile-up is what the guests' interrupts take if all come at once, before their guests
 * can be made to pay. Sporadic guests add their share to the first, and have a burst. So in a
 * window, jobs can count on
 *
 *	supply = window x (1 - overhead) - pile-up - burst.
 *
 * Admission and every spender of slack keep to that, and edf/credit.h repays from the rest.
 */
#ifndef SLOTSHIFT_CORE_STATE_COSTS_H
#define SLOTSHIFT_CORE_STATE_COSTS_H

#include "jobs.h"

SS_BEGIN_C

/* The overhead is a fraction with so many bits. */
#define SS_OVERHEAD_BITS 20
#define SS_WHOLE_CORE (1ULL << SS_OVERHEAD_BITS)
/* A share includes switching, up to one part in so many of each whole slot. */
#define SS_PARTS_FOR_SWITCHING 50

static inline uint64_t ss_share_of(uint64_t ticks, uint64_t period)
{
	return ss_divide_up(ticks << SS_OVERHEAD_BITS, period);
}

/* What a turn may lose to switching with no debt, besides its budget's surplus. */
static inline uint64_t ss_included_switching(const struct ss_core *core, uint64_t turn)
{
	return ss_ticks(core, ss_whole_slots(core, turn)) / SS_PARTS_FOR_SWITCHING;
}

static inline uint64_t ss_overhead_in(const struct ss_core *core, uint64_t window)
{
	return (window * core->overhead + (1U << SS_OVERHEAD_BITS) - 1) >> SS_OVERHEAD_BITS;
}

/* The shortest window that leaves so many ticks beside the overhead. */
static inline uint64_t ss_window_for(const struct ss_core *core, uint64_t ticks)
{
	return ss_divide_up(ticks << SS_OVERHEAD_BITS, (1U << SS_OVERHEAD_BITS) - core->overhead);
}

static inline uint64_t ss_pile_up(const struct ss_core *core)
{
	return (uint64_t)core->task_count * core->costs.wake_ticks;
}

/* Of one event: see line_terms.h. */
static inline uint64_t ss_price_of(const struct ss_core *core,
				   const struct ss_sporadic_terms *terms)
{
	return terms->budget
		       ? (uint64_t)terms->budget + core->costs.wake_ticks + core->costs.switch_ticks
		       : 0;
}

static inline uint64_t ss_most_paid(const struct ss_core *core)
{
	return core->line.count * ((uint64_t)core->costs.wake_ticks + core->costs.switch_ticks);
}

/* What comes before any job: the pile-up, the burst, and the switch to it. */
static inline uint64_t ss_first_costs(const struct ss_core *core)
{
	return ss_pile_up(core) + core->line.burst + core->costs.switch_ticks;
}

/* The work that a copy under test gets done in a time, and the time that it needs for some. */
static inline uint64_t ss_work_in(const struct ss_core *core, uint64_t ticks)
{
	return core->slowed_by_overhead ? ticks - ss_overhead_in(core, ticks) : ticks;
}

static inline uint64_t ss_time_for(const struct ss_core *core, uint64_t ticks)
{
	return core->slowed_by_overhead ? ss_window_for(core, ticks) : ticks;
}

/*
 * What a turn can lose before its guest is in: the switch, and a debt that is not worth another.
 * All of the surplus is lost with no debt, even if switches have become cheaper since it was set.
 */
static inline uint64_t ss_entry_ticks(const struct ss_core *core, const struct ss_job *job)
{
	return ss_max(job->surplus, core->costs.switch_ticks) + core->costs.switch_ticks;
}

/* What a budget can pay for its guest's wake-ups before that has got in: one, or half its rest. */
static inline uint64_t ss_collectable_ahead(const struct ss_core *core, const struct ss_job *job,
					    uint64_t budget)
{
	const uint64_t rest = budget - ss_min(budget, ss_entry_ticks(core, job));

	return ss_max(ss_min(rest, core->costs.wake_ticks), rest / 2);
}

/* What the spenders of slack leave besides the overhead. */
static inline uint64_t ss_kept_back(const struct ss_core *core)
{
	return core->owed + ss_pile_up(core);
}

/* Slack is spent in whole slots, unless costs take a part of one: the rest would then go unused. */
static inline uint64_t ss_slack_grain(const struct ss_core *core)
{
	return core->overhead || ss_kept_back(core) ? 1 : ss_ticks(core, 1);
}

/* The speed that just keeps up with all that is reserved. */
static inline uint64_t ss_speed_for_load(const struct ss_core *core)
{
	return ss_divide_up((uint64_t)core->full_speed * core->reserved, core->cycle) +
	       ss_divide_up((uint64_t)core->full_speed * core->line.share, SS_WHOLE_CORE);
}

/* Works core->overhead out anew, after a change of tasks, table, line or costs. */
void ss_reckon_overhead(struct ss_core *core);

/* True if every event keeps its deadline. */
bool ss_line_fits(const struct ss_core *core);

/* True if the lasting tasks keep their deadlines on the supply. It takes a time. */
bool ss_costs_fit(const struct ss_core *core);

SS_END_C

#endif
