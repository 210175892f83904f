// SPDX-License-Identifier: GPL-2.0-or-later
#include "platform/task_work.h"

#include <linux/resume_user_mode.h>

/*
 * Upstream Linux does not export task_work_add(). The list is closed only after PF_EXITING is set,
 * and closing it changes its head.
 */
int ss_task_work_add(struct task_struct *task, struct callback_head *work)
{
	struct callback_head *head;

	do {
		/* Pairs with the exchange by which task_work_run() closes the list. */
		head = smp_load_acquire(&task->task_works);
		if (READ_ONCE(task->flags) & PF_EXITING)
			return -ESRCH;
		work->next = head;
	} while (cmpxchg(&task->task_works, head, work) != head);
	set_notify_resume(task);
	return 0;
}

/*
 * A halted or stopped thread may not run its task work for days, and task_work_cancel() is not
 * exported. The list's rules: its head changes at any time by compare-and-swap, and the rest stays
 * put for whoever holds pi_lock.
 */
bool ss_task_work_cancel(struct task_struct *task, struct callback_head *work)
{
	struct callback_head **link;
	struct callback_head *found;

	raw_spin_lock_irq(&task->pi_lock);
	do {
		link = &task->task_works;
		while ((found = READ_ONCE(*link)) && found != work)
			link = &found->next;
	} while (found && cmpxchg(link, work, work->next) != work);
	raw_spin_unlock_irq(&task->pi_lock);
	return found;
}
