/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How a thread is held back outside its slots. Kbuild picks hold_gate.c or hold_portable.c. */
#ifndef SLOTSHIFT_HOLD_H
#define SLOTSHIFT_HOLD_H

#include "thread.h"

extern const bool ss_hold_is_portable;
/* The scheduling policy of a thread that is held back. */
extern const int ss_held_policy;

int ss_hold_init(void);
/* Returns once no thread can be in the module's code. */
void ss_hold_exit(void);

/* A zeroed thread, with whatever it takes to hold it. */
struct ss_thread *ss_hold_alloc(void);
/* It is detached, and its task still referenced. The memory outlasts RCU readers. */
void ss_hold_free(struct ss_thread *thread);

/* The caller holds the CPU's lock. True if this woke the thread, which then sets resumed_ns. */
bool ss_hold_set(struct ss_thread *thread, bool held);

/* The rest is called from the CPU's timer, with its lock held. */

/* True if holding this thread now might not stop it at once. */
bool ss_hold_may_linger(const struct ss_thread *thread);
/* True if so many held threads have woken that the next thread must not wait behind them. */
bool ss_hold_queue_is_long(const struct ss_cpu *cpu);
/* Updates cpu->others_wait from what the timer has interrupted. */
void ss_hold_observe(struct ss_cpu *cpu);
/* Keeps held threads off the core during a planned sleep. */
void ss_hold_for_sleep(struct ss_cpu *cpu);

#endif
