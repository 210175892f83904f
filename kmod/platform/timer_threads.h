/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The kernel threads that deliver a guest's soft timers. Every caller holds ss_node_mutex. */
#ifndef SLOTSHIFT_PLATFORM_TIMER_THREADS_H
#define SLOTSHIFT_PLATFORM_TIMER_THREADS_H

#include <linux/sched.h>

/* A kernel thread that runs above every vCPU for as long as somebody holds this. */
struct ss_timer_thread;

/* A CPU's ktimers thread, or the PIT's of a vCPU thread's VM. NULL if there is none. */
struct ss_timer_thread *ss_timer_thread_of_cpu(unsigned int cpu);
struct ss_timer_thread *ss_timer_thread_of_vm(struct task_struct *vcpu_task);

/* Both take NULL. */

/* Raises it again, if somebody has lowered it. */
void ss_timer_thread_raise(struct ss_timer_thread *thread);
/* The last holder gives it back its priority. */
void ss_timer_thread_put(struct ss_timer_thread *thread);

#endif
