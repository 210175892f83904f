/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How a vCPU's thread hears its guest's interrupts, held or running. Only the thread uses it. */
#ifndef SLOTSHIFT_PLATFORM_EAR_H
#define SLOTSHIFT_PLATFORM_EAR_H

#include "platform/kvm.h"

/* All 0 at first. One that has found no vCPU hears nothing while it is held. */
struct ss_ear {
	/* The vCPU's, which keeps it and KVM. */
	struct file *file;
	struct kvm_vcpu *vcpu;
	int (*has_interrupt)(struct kvm_vcpu *vcpu);
#ifdef CONFIG_ARM64
	/* The list registers that were in use at the last entry into the guest. */
	unsigned int offered;
	/* A bit for each interrupt that was still pending in them at the exit. */
	u64 untaken;
	u64 interrupts;
#endif
};

/* Notes the vCPU that the thread is running, if it is. It does not sleep. */
void ss_ear_find(struct ss_ear *ear);
/* From anywhere, once the thread is done with it. */
void ss_ear_drop(struct ss_ear *ear);

/* Between these two, each interrupt wakes the thread, masked or not. */
void ss_ear_open(struct ss_ear *ear);
void ss_ear_close(struct ss_ear *ear);

/* Each architecture has its own source for the rest. */

/* For an ear that has found a vCPU: sets `has_interrupt`, unless some go round KVM's kick. */
void ss_ear_tune(struct ss_ear *ear);
/* True if the guest has one that it has not taken yet. */
bool ss_ear_hears(const struct ss_ear *ear);
/* Once the thread has set its state to sleep: sees to it that the guest's timers run meanwhile. */
void ss_ear_keep_timers(struct ss_ear *ear);

/* Where KVM does not trace its injections, these two are to be called at each entry and exit. */
#define SS_EAR_FOLLOWS_ENTRIES (IS_ENABLED(CONFIG_KVM) && IS_ENABLED(CONFIG_ARM64))
/* True if the guest is given a new interrupt. */
bool ss_ear_enter_guest(struct ss_ear *ear);
void ss_ear_exit_guest(struct ss_ear *ear);

/* How many KVM has injected into the guest of the calling thread, which is in KVM. */
u64 ss_guest_interrupts(const struct ss_ear *ear);
/* True from the halt of the calling thread's guest on, also while KVM polls for its end. */
bool ss_guest_has_halted(void);

#endif
