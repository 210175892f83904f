/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Guests that halt and wake.
 *
 * A job is charged only while it runs, so a halted guest keeps its budget, and takes no decision
 * and no timer. When it wakes it runs at once, ahead of greedy guests, unless that would make one
 * of their jobs miss. The price is that a budget which is kept for too long no longer fits before
 * its deadline. That part is waived, and never more than the time that the guest spent halted:
 *
 *	time served + time halted >= budget,	in every period.
 *
 * So a guest that is runnable throughout a period gets all of its budget, and none waits longer
 * than 2(T - C), just as if its budget had passed by while it was halted.
 *
 * A core that never calls these serves every job in the slots that EDF picks. Going ahead, and
 * keeping more of a budget than the line above demands, need a spare index.
 */
#ifndef SLOTSHIFT_CORE_WAKEUPS_H
#define SLOTSHIFT_CORE_WAKEUPS_H

#include "core.h"

SS_BEGIN_C

/*
 * The guest that runs an owner's task or aperiodic jobs has halted, or woken, at core->now: advance
 * to that time first. Each ends the standing decision if it changes anything. A new task or job
 * counts as greedy until the next ss_halt(). Table entries keep their windows. False if the owner
 * has no task, job or sporadic guest.
 */
bool ss_halt(struct ss_core *core, uint32_t owner);
bool ss_wake(struct ss_core *core, uint32_t owner);

/* Tells the energy policy of a guest that halts and wakes, but is served as if it did not. */
void ss_note_lively(struct ss_core *core, uint64_t period);

/*
 * Waives what halted guests have kept and no longer fits, in a bounded time. No decision needs
 * it, but a test of the core then finds all the room that there is.
 */
void ss_settle(struct ss_core *core);

/*
 * Turns a copy into the worst that can follow: every guest wants all that it is owed from now on.
 * Tasks are owed the least that keeps their promise, and aperiodic jobs all that they have kept.
 */
void ss_assume_greedy(struct ss_core *copy);

SS_END_C

#endif
