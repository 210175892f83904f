/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The portable form's way of giving the slack to best-effort threads. */
#ifndef SLOTSHIFT_LENDING_H
#define SLOTSHIFT_LENDING_H

#include "thread.h"

#define SS_BORROWER_PRIORITY 1

/*
 * Who is to run at that priority from this switch on, or NULL. It may shorten the decision, to the
 * length of a turn. Called from the CPU's timer, with its lock held and cpu->running set.
 */
struct ss_thread *ss_next_borrower(struct ss_cpu *cpu, u64 now_ns);

#endif
