/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Carries a CPU's decisions out, each at its time. Every caller holds the CPU's lock. */
#ifndef SLOTSHIFT_RUN_STEPS_H
#define SLOTSHIFT_RUN_STEPS_H

#include "run/cpu.h"

/* Puts the first decision of an empty core in force. */
void ss_steps_start(struct ss_cpu *cpu);
/* The longest that waking the core and raising its frequency can take under its policy. */
void ss_steps_set_longest_lead(struct ss_cpu *cpu, u64 lead_ns);

/* When the next step is due, or KTIME_MAX. */
u64 ss_next_step_ns(const struct ss_cpu *cpu);
/*
 * From an interrupt on that CPU: takes the step that is due, if one is, or ends the standing
 * decision now. Returns ss_next_step_ns().
 */
u64 ss_take_step(struct ss_cpu *cpu, bool decide_anew);
/* From any CPU: decides early, if the standing decision ends at this tick. False if not. */
bool ss_decide_ahead(struct ss_cpu *cpu, u64 tick);
/* Ends a planned sleep, if one is in force. */
void ss_end_sleep(struct ss_cpu *cpu, u64 now_ns);

/* True if the decision that is in force runs this vCPU. */
bool ss_has_turn(const struct ss_cpu *cpu, const struct ss_vcpu *vcpu);
/* The start of the first slot for which a change that is made after this delay comes in time. */
u64 ss_first_open_tick(const struct ss_cpu *cpu, u64 delay_ns);

#endif
