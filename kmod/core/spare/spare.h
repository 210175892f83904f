/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Spare capacities, kept up to date at run time for wake-ups and the energy policies.
 *
 * A core spends slack only while it has a spare index; without one it is plain EDF at full
 * speed. Adding or removing a task or a table drops the index (core->spare becomes
 * NULL), so build a new one from a snapshot, outside the lock, and install
 * it. The caller owns the memory, and may free it when core->spare no longer points there.
 */
#ifndef SLOTSHIFT_CORE_SPARE_SPARE_H
#define SLOTSHIFT_CORE_SPARE_SPARE_H

#include "../state/state.h"

SS_BEGIN_C

/* Bytes of memory, aligned to 8, for the index of this core as it is now. */
size_t ss_spare_size(const struct ss_core *core);

void ss_spare_build(struct ss_spare *spare, const struct ss_core *core);

/*
 * Installs an index, or none (NULL). The core's tasks and table must be those that it was built
 * from; time may have passed and aperiodic jobs may have come and gone.
 */
void ss_spare_install(struct ss_core *core, struct ss_spare *spare, uint64_t at);

/*
 * True if the core has an index and all that was admitted has started. On a crowded core a new
 * index needs a few calls of ss_advance() more, which share the work of bringing it up to date.
 */
bool ss_spare_known(const struct ss_core *core);

/*
 * The sum of the positive spare capacities from now up to a later slot: how many of those ticks
 * can be given away with no deadline missed. Needs ss_spare_known().
 */
uint64_t ss_spare_until(const struct ss_core *core, uint64_t time);

/* The rest is for the core itself. */

/* Credits the ticks that a job is rid of when its demand becomes this. It may also rise. */
void ss_spare_credit(struct ss_core *core, const struct ss_job *job, uint64_t demand);

/* Credits the breather of the present window. Needs ss_spare_known(). */
void ss_spare_credit_breather(struct ss_core *core, uint64_t ticks);

/* True if slack can be counted, and no test relies on its staying unspent. */
static inline bool ss_may_spend(const struct ss_core *core)
{
	return !core->hold && ss_spare_known(core);
}

/*
 * The least laxity at a time that is still to come, or later. It is negative while halted guests
 * are booked for more than there is time for. Needs ss_spare_known().
 */
int64_t ss_least_laxity(const struct ss_core *core, uint64_t from);

/* Of the tasks' periods and the table's windows. Needs ss_spare_known(). */
uint64_t ss_longest_window_planned(const struct ss_core *core);

/* Follows core->now into a new cycle, or starts tracking once the core has settled. */
void ss_spare_follow(struct ss_core *core);

/* True if an aperiodic job is pending, or ran so recently under this index. */
bool ss_had_job_within(const struct ss_core *core, uint64_t ticks);

/* The end of the first interval that has work left, or SS_NEVER. Needs ss_spare_known(). */
uint64_t ss_first_deadline_with_work(const struct ss_core *core);

/* The start, now or later, of the interval that a job's deadline ends. Needs ss_spare_known(). */
uint64_t ss_interval_start(const struct ss_core *core, uint64_t deadline);

SS_END_C

#endif
