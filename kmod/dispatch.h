/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Gives a core to one thread at a time. In its turn a thread is SCHED_FIFO. Otherwise it either
 * shares the slack as an ordinary thread or is held back.
 */
#ifndef SLOTSHIFT_DISPATCH_H
#define SLOTSHIFT_DISPATCH_H

#include "thread.h"

void ss_dispatch_init(struct ss_cpu *cpu);

/* The caller of these six holds the CPU's lock. */

/* Starts scheduling a thread on thread->cpu, or changes how. */
void ss_dispatch_attach(struct ss_thread *thread, bool shares);
/* Its vCPU has no thread afterwards, and the thread is not held back. */
void ss_dispatch_detach(struct ss_thread *thread);
/* Makes a stray of every thread. */
void ss_dispatch_evacuate(struct ss_cpu *cpu);
/* From the CPU's timer: hands the core to the vCPU of cpu->span. */
void ss_dispatch_switch(struct ss_cpu *cpu, u64 now_ns, u64 late_ns);
/* Before that switch: the scheduler has learnt that a thread sleeps, or that it has woken. */
void ss_dispatch_note(struct ss_thread *thread, bool asleep);
bool ss_dispatch_best_effort_waits(const struct ss_cpu *cpu);

/* These two may sleep. */

/* Changes the policy of each thread in cpu->stale. */
void ss_dispatch_apply(struct ss_cpu *cpu);
/* Makes an ordinary thread of it. */
void ss_dispatch_demote(struct task_struct *task);

#endif
