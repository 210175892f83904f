/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the module learns from KVM about a vCPU's thread, and what it tells KVM. */
#ifndef SLOTSHIFT_PLATFORM_KVM_H
#define SLOTSHIFT_PLATFORM_KVM_H

#include <linux/sched.h>

struct kvm_vcpu;

/* These four for the calling thread. */

/* True while it is in KVM, to run its guest. */
bool ss_in_kvm(void);
/* That vCPU, or NULL. Only in a kernel that has KVM. */
struct kvm_vcpu *ss_kvm_vcpu(void);
/* True if it is going to sleep because its guest has halted. */
bool ss_guest_halts(void);
/* True while it has KVM change its VM, as when its guest maps a device. */
bool ss_guest_remaps(void);

struct ss_absence {
	struct hlist_head notifiers;
	u64 began_ns;
	u64 waited_ns;
};

/* A thread calls these before and after a sleep, which then looks like a preemption to KVM. */
void ss_absence_begin(struct ss_absence *absence);
void ss_absence_end(struct ss_absence *absence);

#endif
