/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Inside the core: the laxity that is sure, for a core that has no spare index to tell it. */
#ifndef SLOTSHIFT_CORE_EDF_BOUND_H
#define SLOTSHIFT_CORE_EDF_BOUND_H

#include "../state/state.h"

/*
 * The ticks that can be added at "now" to the work that is due by a time, with no deadline missed.
 * It is 0 beside a table, and takes a bounded time.
 */
uint64_t ss_sure_laxity(const struct ss_core *core, uint64_t from, uint64_t now);

#endif
