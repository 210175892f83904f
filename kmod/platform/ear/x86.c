// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Two features of x86 processors go round KVM's kick. APICv and AVIC deliver interrupts unseen, so
 * with them nothing is listened for. Intel's preemption timer runs only inside the guest. The agent
 * finds out about both by trying.
 */
#include "platform/ear/ear.h"

#include <linux/kvm_host.h>
#include <linux/module.h>

/* By name, so that the module loads without KVM. */
void ss_ear_tune(struct ss_ear *ear)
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

/* A timer that has just expired is only a request so far. */
bool ss_ear_hears(const struct ss_ear *ear)
{
	struct kvm_vcpu *vcpu = ear->vcpu;

	return ear->has_interrupt &&
	       (kvm_test_request(KVM_REQ_UNBLOCK, vcpu) || kvm_test_request(KVM_REQ_NMI, vcpu) ||
		kvm_test_request(KVM_REQ_HV_STIMER, vcpu) || vcpu->arch.interrupt.injected ||
		ear->has_interrupt(vcpu));
}

/* They are the host's timers, which run wherever the thread is. */
void ss_ear_keep_timers(struct ss_ear *ear)
{
}

u64 ss_guest_interrupts(const struct ss_ear *ear)
{
	return ss_kvm_vcpu()->stat.irq_injections;
}

bool ss_guest_has_halted(void)
{
	return ss_in_kvm() && ss_kvm_vcpu()->arch.mp_state == KVM_MP_STATE_HALTED;
}
