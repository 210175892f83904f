/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How a vCPU's thread hears its guest's interrupts while it is held. Only the thread uses it. */
#ifndef SLOTSHIFT_PLATFORM_EAR_H
#define SLOTSHIFT_PLATFORM_EAR_H

#include "platform/kvm.h"

/* All 0 at first. One that has found no vCPU hears nothing. */
struct ss_ear {
	/* The vCPU's, which keeps it and KVM. */
	struct file *file;
	struct kvm_vcpu *vcpu;
	int (*has_interrupt)(struct kvm_vcpu *vcpu);
};

/* Notes the vCPU that the thread is running, if it is. It does not sleep. */
void ss_ear_find(struct ss_ear *ear);
/* From anywhere, once the thread is done with it. */
void ss_ear_drop(struct ss_ear *ear);

/* Between these two, each interrupt wakes the thread, masked or not. */
void ss_ear_open(struct ss_ear *ear);
void ss_ear_close(struct ss_ear *ear);
/* True if the guest has one that it has not taken yet. */
bool ss_ear_hears(const struct ss_ear *ear);

/* How many KVM has injected into the guest of the calling thread, which is in KVM. */
u64 ss_guest_interrupts(void);
/* True from the halt of the calling thread's guest on, also while KVM polls for its end. */
bool ss_guest_has_halted(void);

#endif
