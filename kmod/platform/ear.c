// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * KVM kicks a vCPU for each interrupt, and a kick wakes whoever waits in the vCPU's own place for
 * that. So the held thread waits there, as it would in a halt.
 *
 * Two features of processors go round the kick. APICv and AVIC deliver interrupts unseen, so with
 * them nothing is listened for. Intel's preemption timer runs only inside the guest. The agent
 * finds out about both by trying.
 */
#include "platform/ear.h"

#if IS_ENABLED(CONFIG_KVM) && defined(CONFIG_X86)
#include <asm/syscall.h>
#include <linux/file.h>
#include <linux/kvm_host.h>
#include <linux/module.h>
#include <linux/sched/task_stack.h>

void ss_ear_drop(struct ss_ear *ear)
{
	if (ear->file)
		fput(ear->file);
	*ear = (struct ss_ear){ 0 };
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

/* By name, so that the module loads without KVM. */
static void look_into_kvm(struct ss_ear *ear)
{
	const bool *posts_interrupts = symbol_get(enable_apicv);

	if (!posts_interrupts)
		return;
	if (!*posts_interrupts)
		ear->has_interrupt = symbol_get(kvm_cpu_has_interrupt);
	if (ear->has_interrupt)
		symbol_put(kvm_cpu_has_interrupt);
	symbol_put(enable_apicv);
}

void ss_ear_open(struct ss_ear *ear)
{
	ss_ear_find(ear);
	if (ear->vcpu && !ear->has_interrupt)
		look_into_kvm(ear);
	if (ear->has_interrupt)
		prepare_to_rcuwait(kvm_arch_vcpu_get_wait(ear->vcpu));
}

void ss_ear_close(struct ss_ear *ear)
{
	if (ear->has_interrupt)
		finish_rcuwait(kvm_arch_vcpu_get_wait(ear->vcpu));
}

/* A timer that has just expired is only a request so far. */
bool ss_ear_hears(const struct ss_ear *ear)
{
	struct kvm_vcpu *vcpu = ear->vcpu;

	return ear->has_interrupt &&
	       (kvm_test_request(KVM_REQ_UNBLOCK, vcpu) || kvm_test_request(KVM_REQ_NMI, vcpu) ||
		kvm_test_request(KVM_REQ_HV_STIMER, vcpu) || vcpu->arch.interrupt.injected ||
		ear->has_interrupt(vcpu));
}

u64 ss_guest_interrupts(void)
{
	return ss_kvm_vcpu()->stat.irq_injections;
}

bool ss_guest_has_halted(void)
{
	return ss_in_kvm() && ss_kvm_vcpu()->arch.mp_state == KVM_MP_STATE_HALTED;
}
#else
void ss_ear_find(struct ss_ear *ear)
{
}

void ss_ear_drop(struct ss_ear *ear)
{
}

void ss_ear_open(struct ss_ear *ear)
{
}

void ss_ear_close(struct ss_ear *ear)
{
}

bool ss_ear_hears(const struct ss_ear *ear)
{
	return false;
}

u64 ss_guest_interrupts(void)
{
	return 0;
}

bool ss_guest_has_halted(void)
{
	return false;
}
#endif
