/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Carries a CPU's decisions out, each at its time. Every caller holds the CPU's lock. A step wakes
 * nobody, so that lock may be taken under the run queue's.
 */
#ifndef SLOTSHIFT_RUN_STEP_H
#define SLOTSHIFT_RUN_STEP_H

#include "run/cpu.h"

/* What a step is taken for. */
struct ss_occasion {
	u64 now_ns;
	/* What has the CPU or is being switched to, and its thread if that is attached here. */
	const struct task_struct *task;
	struct ss_thread *thread;
	/* A thread has slept or woken, which ends the standing decision now. */
	bool decide_anew;
};

/* Puts the first decision of an empty core in force. */
void ss_steps_start(struct ss_cpu *cpu);

/* When the next step is due, or KTIME_MAX. */
u64 ss_next_step_ns(const struct ss_cpu *cpu);
/*
 * On that CPU: takes the step that is due, if one is. What is left to do is to arm the timer, and
 * to wake the turn's thread if dispatch.turn_sleeps.
 */
void ss_take_step(struct ss_cpu *cpu, const struct ss_occasion *occasion);
/* On that CPU: a task has it from now on. */
void ss_step_runs(struct ss_cpu *cpu, const struct ss_occasion *occasion);
/* From any CPU: decides early, if the standing decision ends at this tick. False if not. */
bool ss_decide_ahead(struct ss_cpu *cpu, u64 tick);
/* Ends a planned sleep, if one is in force. */
void ss_end_sleep(struct ss_cpu *cpu, u64 now_ns);

/* True if the decision that is in force runs this vCPU. */
bool ss_has_turn(const struct ss_cpu *cpu, const struct ss_vcpu *vcpu);
/* The start of the first slot for which a change that is made after this delay comes in time. */
u64 ss_first_open_tick(const struct ss_cpu *cpu, u64 delay_ns);

#endif
