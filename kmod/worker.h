/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Each CPU's top-priority thread, for what the timer wants done but may not do: it could sleep. */
#ifndef SLOTSHIFT_WORKER_H
#define SLOTSHIFT_WORKER_H

#include "cpu.h"

int ss_workers_init(void);
void ss_workers_exit(void);
/* From any context but the scheduler's own. */
void ss_worker_wake(const struct ss_cpu *cpu);

#endif
