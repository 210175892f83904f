// SPDX-License-Identifier: GPL-2.0-or-later
#include "platform/kvm.h"

#include <asm/syscall.h>
#include <linux/kvm.h>
#include <linux/preempt.h>
#include <linux/sched/clock.h>
#include <linux/sched/task_stack.h>

#if IS_ENABLED(CONFIG_KVM)
#include <linux/kvm_host.h>

/* Nothing but KVM uses preempt notifiers, and it has one on a thread while that runs a vCPU. */
bool ss_in_kvm(void)
{
	return !hlist_empty(&current->preempt_notifiers);
}

struct kvm_vcpu *ss_kvm_vcpu(void)
{
	return hlist_entry_safe(current->preempt_notifiers.first, struct kvm_vcpu,
				preempt_notifier.link);
}

bool ss_guest_halts(void)
{
	return ss_in_kvm() && kvm_vcpu_is_blocking(ss_kvm_vcpu()) &&
	       READ_ONCE(current->__state) & TASK_INTERRUPTIBLE;
}
#else
bool ss_in_kvm(void)
{
	return false;
}

bool ss_guest_halts(void)
{
	return false;
}
#endif

bool ss_guest_remaps(void)
{
	unsigned long arguments[6];

	if (ss_in_kvm())
		return false;
	syscall_get_arguments(current, task_pt_regs(current), arguments);
	return syscall_get_nr(current, task_pt_regs(current)) == __NR_ioctl &&
	       _IOC_TYPE(arguments[1]) == KVMIO;
}

/*
 * KVM tells a guest that one of its vCPUs is preempted, so that the others do not spin for it, only
 * if the thread is runnable when it is switched out. So a thread that is about to sleep calls its
 * preempt notifiers first, and hides them from the real switch. The sleep is added to its time
 * spent waiting for a CPU, which KVM shows the guest as stolen.
 */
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
