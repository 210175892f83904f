/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The scheduler of one core, as a state machine: no clock, I/O, locks, allocation or floats.
 *
 * Time is counted in ticks, of which a slot has a power of two. Tables, the cycle and the deadlines
 * of aperiodic jobs lie on slots; budgets, periods and all else need not. Cycles and periods start
 * at the multiples of their length, so all cores that share an origin are in phase. A job is
 * (release, deadline, WCET) and comes from a periodic task, from the offline table, or alone
 * (aperiodic). The caller's loop is
 *
 *	decision = ss_decide(core, ...);	what to do in [core->now, decision->until)
 *	...do it...
 *	ss_advance(core, decision->until, decision->speed);
 *
 * Nothing need happen in between, and core->now then lags behind the clock. A change from outside
 * therefore names the time "at" from which it counts, and cuts the standing decision short there:
 * read core->decision.until again after each one. See guarantee.h for adding work, wakeups.h for
 * guests that halt, sporadic/line.h for those with a deadline for each event, edf/credit.h for
 * turns that lose time, and spare/spare.h for what they and the energy policies need. The caller
 * serialises all calls on one core.
 */
#ifndef SLOTSHIFT_CORE_CORE_H
#define SLOTSHIFT_CORE_CORE_H

#include "edf/advance.h"
#include "edf/credit.h"
#include "edf/decide.h"
#include "edf/replay.h"
#include "sporadic/line.h"

SS_BEGIN_C

/* Bytes of memory, aligned to 8, for a core with these limits. */
size_t ss_core_size(const struct ss_limits *limits);

/*
 * Makes an empty core at the start of its memory, under SS_BSS with the one speed 1. Tasks and the
 * table may reserve at most cap_ppm of it. The cycle is 1 to SS_MAX_CYCLE whole slots.
 */
void ss_core_init(struct ss_core *core, const struct ss_limits *limits, struct ss_clock clock,
		  uint32_t cycle, uint32_t cap_ppm, uint64_t now);

/* For a core that has just been made, and would else take none: see state/breathers.h. */
void ss_take_breathers(struct ss_core *core, struct ss_breather_terms terms);

/*
 * Takes a snapshot into memory of the same size, in time proportional to the jobs held. The copy
 * shares the tables, reports nothing and has no spare index, so it decides as SS_BSS does.
 */
void ss_core_copy(struct ss_core *copy, const struct ss_core *core);

/*
 * Sets the policy and speeds, also while jobs run. SS_OK or SS_INVALID. A new full speed is a new
 * unit of work, and the standing decision's speed is converted to it.
 */
enum ss_verdict ss_set_energy(struct ss_core *core, const struct ss_energy *energy, uint64_t at);

/* What is admitted from now on leaves room for these. This drops the spare index. */
void ss_set_costs(struct ss_core *core, struct ss_costs costs);

/*
 * Removes a task, a sporadic guest or an aperiodic job (cancelled, or complete). False if there is
 * none. All but the last drop the spare index.
 */
bool ss_remove(struct ss_core *core, uint64_t id, uint64_t at);

/*
 * A task has no job from the start of one of its periods on, where another core takes it over. Its
 * share is free for what starts then. Likewise a sporadic guest, from any time. This drops the
 * spare index.
 */
void ss_end_task(struct ss_core *core, uint64_t id, uint64_t end, uint64_t at);

/* Ends the released job that a decision named; its rest becomes slack. False if it is over. */
bool ss_complete(struct ss_core *core, const struct ss_identity *job, uint64_t deadline,
		 uint64_t at);

/* The ticks of a cycle that the tasks, the table and the sporadic guests have, once settled. */
uint64_t ss_reserved(const struct ss_core *core);

/* Once this is false, and no copy is in use, the caller may free the table. */
bool ss_uses_table(const struct ss_core *core, const struct ss_table *table);

SS_END_C

#endif
