/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * An intruder is a user thread with SCHED_FIFO or SCHED_RR that runs on a managed core and is no
 * vCPU of ours. It is kept an ordinary thread while it is there, and gets its policy back
 * afterwards.
 */
#ifndef SLOTSHIFT_RUN_INTRUDERS_H
#define SLOTSHIFT_RUN_INTRUDERS_H

#include <linux/sched.h>

#include "uapi/slotshift.h"

void ss_intruders_init(void);
/* Once no CPU is managed and no probe runs. */
void ss_intruders_exit(void);

/* From the probes, under the run queue lock of that CPU. */
void ss_intruders_check(unsigned int cpu);
/* From the probes: a thread moves to a CPU, or exits. */
void ss_intruders_see_move(const struct task_struct *task, unsigned int destination);
void ss_intruders_see_exit(const struct task_struct *task);

/* The rest may sleep. */

/* Looks at what runs on a CPU, which the probes may not have seen arrive. */
void ss_intruders_inspect(unsigned int cpu);
/* Lets go of those that have left, exited or been given another policy. */
void ss_intruders_review(void);
/* It has been bound to a vCPU, so its policy is ours to set. */
void ss_intruders_forget(const struct task_struct *task);
/* False if there are no more than that. */
bool ss_intruders_describe(u32 index, struct slotshift_intruder *intruder);

#endif
