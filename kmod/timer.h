/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Each managed CPU's hard timer, which fires only when a decision runs out. */
#ifndef SLOTSHIFT_TIMER_H
#define SLOTSHIFT_TIMER_H

#include "cpu.h"

void ss_hard_timer_init(struct hrtimer *timer, enum hrtimer_restart (*fire)(struct hrtimer *));
void ss_timer_init(struct ss_cpu *cpu);
/* Once the CPU is no longer active: waits until its timer can neither run nor be started. */
void ss_timer_stop(struct ss_cpu *cpu);

/* The caller of these two holds the CPU's lock, on any CPU. */

/* After a change that may have cut the standing decision short. */
void ss_timer_rearm(struct ss_cpu *cpu);
/* The first slot for which a change that is made after this delay still comes in time. */
u64 ss_first_open_slot(const struct ss_cpu *cpu, u64 delay_ns);

#endif
