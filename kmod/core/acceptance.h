/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Inside the core: the acceptance test for one job, released at core->now. Both calls use the
 * core up, so give them a copy.
 */
#ifndef SLOTSHIFT_CORE_ACCEPTANCE_H
#define SLOTSHIFT_CORE_ACCEPTANCE_H

#include "core.h"

/* The largest WCET that fits before a deadline. */
uint64_t ss_most_wcet(struct ss_core *core, uint64_t deadline);

/* The earliest deadline by which a WCET fits, or SS_NEVER. */
uint64_t ss_earliest_deadline(struct ss_core *core, uint64_t wcet);

#endif
