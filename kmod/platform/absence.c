// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * KVM tells a guest that one of its vCPUs is preempted, so that the others do not spin for it, only
 * if the thread is runnable when it is switched out. So a thread that is about to sleep calls its
 * preempt notifiers first, and hides them from the real switch. The sleep is added to its time
 * spent waiting for a CPU, which KVM shows the guest as stolen.
 */
#include "platform/absence.h"

#include <linux/preempt.h>
#include <linux/sched.h>
#include <linux/sched/clock.h>

void ss_absence_begin(struct ss_absence *absence)
{
	preempt_disable();
#ifdef CONFIG_PREEMPT_NOTIFIERS
	struct preempt_notifier *notifier;

	hlist_move_list(&current->preempt_notifiers, &absence->notifiers);
	hlist_for_each_entry(notifier, &absence->notifiers, link)
		notifier->ops->sched_out(notifier, current);
#endif
#ifdef CONFIG_SCHED_INFO
	absence->began_ns = local_clock();
	absence->waited_ns = current->sched_info.run_delay;
#endif
	preempt_enable();
}

void ss_absence_end(struct ss_absence *absence)
{
	preempt_disable();
#ifdef CONFIG_SCHED_INFO
	current->sched_info.run_delay =
		max_t(u64, current->sched_info.run_delay,
		      absence->waited_ns + max_t(s64, local_clock() - absence->began_ns, 0));
#endif
#ifdef CONFIG_PREEMPT_NOTIFIERS
	struct preempt_notifier *notifier;

	hlist_move_list(&absence->notifiers, &current->preempt_notifiers);
	hlist_for_each_entry(notifier, &current->preempt_notifiers, link)
		notifier->ops->sched_in(notifier, smp_processor_id());
#endif
	preempt_enable();
}
