/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Work that a thread does before it returns to user mode or enters its guest. */
#ifndef SLOTSHIFT_PLATFORM_TASK_WORK_H
#define SLOTSHIFT_PLATFORM_TASK_WORK_H

#include <linux/task_work.h>

/* From any context. It fails for a thread that has all but exited. */
int ss_task_work_add(struct task_struct *task, struct callback_head *work);
/* With interrupts on. False if the thread has taken the work off its list to run it. */
bool ss_task_work_cancel(struct task_struct *task, struct callback_head *work);

#endif
