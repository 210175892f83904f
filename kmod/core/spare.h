/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Spare capacities, kept up to date at run time for wake-ups and the energy policies.
 *
 * A core spends slack only while it has a spare index; without one it is plain EDF at full
 * speed. Adding or removing a task or a table drops the index (core->spare becomes
 * NULL), so build a new one from a snapshot, outside the lock, and install
 * it. The caller owns the memory, and may free it when core->spare no longer points there.
 */
#ifndef SLOTSHIFT_CORE_SPARE_H
#define SLOTSHIFT_CORE_SPARE_H

#include "core.h"

#ifdef __cplusplus
extern "C" {
#endif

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

#ifdef __cplusplus
}
#endif

#endif
