/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Measures a thread's turns: the time that other threads take from them, and now and then the
 * core's speed. irq_meter.h adds interrupts. Everything runs on the thread's CPU with interrupts
 * off. A "turn" is the thread whose turn it is there, or NULL.
 */
#ifndef SLOTSHIFT_RUN_METER_H
#define SLOTSHIFT_RUN_METER_H

#include "run/thread.h"

static inline bool ss_wants_to_run(const struct ss_thread *turn)
{
	return turn && READ_ONCE(turn->state) == SS_THREAD_RUNNABLE && !READ_ONCE(turn->strayed);
}

static inline bool ss_outranks_vcpus(const struct task_struct *task)
{
	return task->prio < MAX_RT_PRIO - 1 - SLOTSHIFT_FIFO_PRIORITY && !ss_thread_of(task);
}

/* From a probe, with no lock. Returns the time, or 0 if it had no need to look. */
u64 ss_meter_switch(struct ss_thread *turn, const struct task_struct *from);

/* Under the CPU's lock, on any CPU: the thread may have come from another, or in mid-turn. */
void ss_meter_reset(struct ss_meter *meter);
/* How long the last switch to it took, up to where its thread ran. */
void ss_meter_judge_switch(struct ss_thread *thread, u64 took_ns);
/* These two under the CPU's lock: after a switch, and before a step. */
void ss_meter_start(struct ss_thread *turn, u64 now_ns);
void ss_meter_read(struct ss_thread *turn, u64 now_ns);

#endif
