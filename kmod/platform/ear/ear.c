// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * KVM kicks a vCPU for each interrupt, and a kick wakes whoever waits in the vCPU's own place for
 * that. So the held thread waits there, as it would in a halt.
 */
#include "platform/ear/ear.h"

#include <asm/syscall.h>
#include <linux/file.h>
#include <linux/kvm_host.h>
#include <linux/sched/task_stack.h>

void ss_ear_drop(struct ss_ear *ear)
{
	if (ear->file)
		fput(ear->file);
	ear->file = NULL;
	ear->vcpu = NULL;
	ear->has_interrupt = NULL;
}

/* The thread is in an ioctl on that vCPU's file, unless its process has replaced the descriptor. */
void ss_ear_find(struct ss_ear *ear)
{
	struct kvm_vcpu *vcpu = ss_kvm_vcpu();
	unsigned long arguments[6];

	if (likely(vcpu == ear->vcpu) || !vcpu)
		return;
	ss_ear_drop(ear);
	syscall_get_arguments(current, task_pt_regs(current), arguments);
	ear->file = fget(arguments[0]);
	if (ear->file && ear->file->private_data == vcpu)
		ear->vcpu = vcpu;
	else
		ss_ear_drop(ear);
}

void ss_ear_open(struct ss_ear *ear)
{
	ss_ear_find(ear);
	if (ear->vcpu && !ear->has_interrupt)
		ss_ear_tune(ear);
	if (ear->has_interrupt)
		prepare_to_rcuwait(kvm_arch_vcpu_get_wait(ear->vcpu));
}

void ss_ear_close(struct ss_ear *ear)
{
	if (ear->has_interrupt)
		finish_rcuwait(kvm_arch_vcpu_get_wait(ear->vcpu));
}
