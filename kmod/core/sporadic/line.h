/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Sporadic guests: each of their events gets a budget within a deadline.
 *
 * An event is a wake-up or an interrupt. It gets a turn of the guest's budget, or tops up the turn
 * that the guest has. A guest that has used up its turn is held until its next event, so its other
 * work cannot spend what that event needs.
 *
 * Turns wait in one line, ahead of all jobs, and none keeps its head for longer than its budget. So
 * whatever the others' events do, each is answered within the sum of the budgets.
 *
 * All that a guest takes comes out of its bucket, which fills by one event in each period. An event
 * that finds less than that waits. A full bucket grants a turn by itself, so a guest that has no
 * events gets its share too. To the jobs this is a slower core: see state/line_terms.h.
 */
#ifndef SLOTSHIFT_CORE_SPORADIC_LINE_H
#define SLOTSHIFT_CORE_SPORADIC_LINE_H

#include "../state/line_terms.h"

SS_BEGIN_C

/* A new one counts as halted until ss_wake(), which is an event. NULL if the owner has none. */
struct ss_sporadic *ss_sporadic_of(const struct ss_core *core, uint32_t owner);
/* An interrupt at core->now, for a guest that has not halted. It ends the standing decision. */
void ss_interrupt(struct ss_core *core, uint32_t owner);
/* Before an ss_halt() that is not the guest's choice: it keeps its turn, and its events stay open.
 */
void ss_block(struct ss_core *core, uint32_t owner);

/* The rest is for the core itself. */

/* False if the owner has no sporadic guest. */
bool ss_line_follow(struct ss_core *core, uint32_t owner, bool halted);
/* Grants the turns that are due. Returns the head, if any, and the work that it may do now. */
struct ss_sporadic *ss_line_head(struct ss_core *core, uint64_t *ticks);
/* As ss_credit() and ss_advance(), for a decision that runs a sporadic guest. */
uint32_t ss_line_credit(struct ss_core *core, struct ss_losses losses);
bool ss_line_charge(struct ss_core *core, uint64_t until, uint32_t speed);
/* What the buckets hold now. */
uint64_t ss_line_burst(const struct ss_core *core);
/* True if nothing happens in it until a guest wakes. */
bool ss_line_is_still(const struct ss_core *core);

SS_END_C

#endif
