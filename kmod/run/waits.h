/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A wait is the time for which a vCPU wants to run and does not, whatever the reason. Each is
 * judged against its promise. Every caller holds the thread's CPU's lock.
 */
#ifndef SLOTSHIFT_RUN_WAITS_H
#define SLOTSHIFT_RUN_WAITS_H

#include "run/ledger.h"

/* Unless it is waiting already. */
static inline void ss_wait_begin(struct ss_thread *thread, u64 now_ns)
{
	thread->waits_since_ns = thread->waits_since_ns ?: now_ns;
}

/* Its thread sleeps with no halt or is between cores, and then is back. */
void ss_wait_block(struct ss_thread *thread, u64 now_ns);
void ss_wait_unblock(struct ss_thread *thread, u64 now_ns);
/* Judges it as far as it has come. */
void ss_wait_judge(struct ss_thread *thread, const struct ss_ledger *ledger, u64 now_ns);
void ss_wait_end(struct ss_thread *thread, const struct ss_ledger *ledger, u64 now_ns);

#endif
