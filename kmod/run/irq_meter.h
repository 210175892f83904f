/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Adds what interrupts take from a turn to its meter. The terms and rules are those of meter.h. */
#ifndef SLOTSHIFT_RUN_IRQ_METER_H
#define SLOTSHIFT_RUN_IRQ_METER_H

#include <linux/hrtimer.h>

#include "run/thread.h"

/* From the probes, with no lock. The first two are for managed cores only. */
void ss_irq_begins(const struct ss_thread *turn);
void ss_irq_serves_timer(const struct hrtimer *timer);
void ss_irq_ends(struct ss_thread *turn);
void ss_timer_irq_ends(struct ss_thread *turn);

/* Under the CPU's lock: before a step, and if that gives the core to another thread. */
void ss_irq_takes_step(struct ss_thread *turn, u64 now_ns, u64 due_ns);
void ss_irq_hands_over(struct ss_thread *next, u64 late_ns);

/*
 * The interrupt that is being handled takes nothing from a turn, except for other timers that it
 * serves. Exported for the lab's drivers.
 */
void slotshift_overlook_interrupt(void);

#endif
