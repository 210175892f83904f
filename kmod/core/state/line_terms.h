/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Inside the core: the terms of sporadic guests, and what they leave to the jobs.
 *
 * An event's price is its budget, its wake-up and the switch back. In any window the line takes at
 * most its burst, SS_BUCKET_EVENTS prices for each guest, and one price in each period. That share
 * is a part of the core's overhead, and the burst is kept back like the pile-up: costs.h.
 */
#ifndef SLOTSHIFT_CORE_STATE_LINE_TERMS_H
#define SLOTSHIFT_CORE_STATE_LINE_TERMS_H

#include "costs.h"

SS_BEGIN_C

/*
 * What a bucket holds at a time. One that waits in the line goes on filling, or it would lose some
 * of its share. The others take more than that out meanwhile, so together they never hold more than
 * the burst.
 */
static inline int64_t ss_level_at(const struct ss_core *core, const struct ss_sporadic *guest,
				  uint64_t time)
{
	const uint64_t price = ss_price_of(core, &guest->terms);
	const uint64_t events = SS_BUCKET_EVENTS + !(guest->halted || guest->blocked);
	const uint64_t passed = ss_min(time - guest->filled_at, 2 * events * guest->terms.period);

	return ss_min_signed(guest->bucket + (int64_t)(passed * price),
			     (int64_t)(events * price * guest->terms.period));
}

static inline uint32_t ss_line_room(const struct ss_limits *limits)
{
	return (uint32_t)ss_min(limits->tasks, SS_MAX_SPORADIC);
}

static inline bool ss_runs_sporadic(const struct ss_core *core)
{
	return core->decision.job.kind == SS_SPORADIC && core->decision.action == SS_RUN;
}

/* NULL if none has this id. */
struct ss_sporadic *ss_find_sporadic(const struct ss_core *core, uint64_t id);
/* Gives a guest these terms from a time on, and adds it if it is new. No budget ends it. */
void ss_set_terms(struct ss_core *core, const struct ss_identity *who,
		  struct ss_sporadic_terms terms, uint64_t at);
/* Puts the terms in force whose time has come. Returns when the next will, or SS_NEVER. */
uint64_t ss_take_on_terms(struct ss_core *core);
/* What the budgets of those that stay take of a cycle, leaving one id out. */
uint64_t ss_sporadic_ticks(const struct ss_core *core, uint64_t cycle, uint64_t but_id);
/* For a copy under test: puts all terms in force that wait. */
void ss_assume_coming_terms(struct ss_core *copy);
/*
 * For a copy that a test plays: takes the guests out, and has all else run slower by the overhead.
 * A window that has their burst left over then has room for the worst that they can do.
 */
void ss_assume_steady_line(struct ss_core *copy);

SS_END_C

#endif
