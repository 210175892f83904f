/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Changing a thread's scheduling policy. All calls may sleep. */
#ifndef SLOTSHIFT_PLATFORM_PRIORITY_H
#define SLOTSHIFT_PLATFORM_PRIORITY_H

#include <linux/sched.h>

void ss_priority_set(struct task_struct *task, int policy, unsigned int priority);
/* For a thread that is not ours: all else about it stays as its owner set it. */
void ss_priority_lend(struct task_struct *task, int policy, unsigned int priority);
/* Makes an ordinary thread of it. */
void ss_priority_drop(struct task_struct *task);

#endif
