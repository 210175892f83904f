/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What makes a CPU take a step: its hard timer, which fires only when a decision runs out, and a
 * thread that sleeps or wakes. That is decided where it is seen, with no interrupt of its own.
 */
#ifndef SLOTSHIFT_RUN_TRIGGERS_H
#define SLOTSHIFT_RUN_TRIGGERS_H

#include <linux/hrtimer.h>

#include "run/cpu.h"

void ss_triggers_init(void);
/* Once no probe runs: waits for the interrupts that are on their way. */
void ss_triggers_exit(void);
/* Once the CPU is no longer active: waits until its timer can neither run nor be started. */
void ss_timer_stop(struct ss_cpu *cpu);

/* The caller of these four holds the CPU's lock, on any CPU. */

/* After a change that may have cut the standing decision short. */
void ss_timer_rearm(struct ss_cpu *cpu);
/* Has the next decision, which comes within a slot, look at a vCPU's thread anew. */
void ss_review(struct ss_vcpu *vcpu);
void ss_review_at_once(struct ss_vcpu *vcpu);
/* Makes the timer late once, to try out what follows. */
void ss_timer_delay(struct ss_cpu *cpu, u64 delay_ns);

/* The rest is for the probes. */

/* These two under the scheduler's locks, on any CPU. */
void ss_on_straying(struct ss_thread *thread, unsigned int home);
void ss_on_wakeup(struct ss_thread *thread);
/* In the thread itself, with no lock: its guest has an interrupt. */
void ss_on_event(struct ss_thread *thread);
/* The same, with interrupts off, at the last moment before it enters the guest. */
void ss_on_event_at_entry(struct ss_thread *thread);
/* These three on an active CPU: the first under its run queue's lock, the rest in interrupts. */
void ss_on_switch(struct ss_cpu *cpu, bool sleeps, struct task_struct *to);
/* The timer may be NULL. */
void ss_on_interrupt(struct ss_cpu *cpu, const struct hrtimer *timer);
void ss_after_interrupt(struct ss_cpu *cpu);

#endif
