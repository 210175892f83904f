/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How a thread is held back while it is not its turn. */
#ifndef SLOTSHIFT_HOLD_H
#define SLOTSHIFT_HOLD_H

#include "thread.h"

extern const bool ss_hold_is_portable;

/* Returns once no thread can be in the module's code. */
void ss_hold_exit(void);

/* A zeroed thread, with whatever it takes to hold it. */
struct ss_thread *ss_hold_alloc(void);
/* It is detached, and its task still referenced. The memory outlasts RCU readers. */
void ss_hold_free(struct ss_thread *thread);

/* The caller holds the CPU's lock. True if the thread was waiting, and now goes on. */
bool ss_hold_set(struct ss_thread *thread, bool held);

/* From any context. The second: it has stopped, so if it sleeps that is not its own choice. */
bool ss_hold_closed(const struct ss_thread *thread);
bool ss_hold_reached(const struct ss_thread *thread);

/* The rest is called from the CPU's timer, with its lock held. */

/* Before holding a thread that will be back soon: it steps aside instead of sleeping. */
void ss_hold_briefly(struct ss_thread *thread);
/* True if holding this thread now might not stop it at once. */
bool ss_hold_may_linger(const struct ss_thread *thread);
/* True if so many held threads have woken that the next thread must not wait behind them. */
bool ss_hold_queue_is_long(const struct ss_cpu *cpu);
/* Updates cpu->others_wait from what the timer has interrupted. */
void ss_hold_observe(struct ss_cpu *cpu);

#endif
