// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Lets Linux run as a KVM guest. The emulator's VMRUN delivers an injected interrupt, yet keeps it
 * pending until the next VM exit. Should the emulator pause before then, as it does for each timer,
 * the guest takes that interrupt a second time, with interrupts off, and soon deadlocks.
 *
 * So an entry that injects also interrupts the host, which ends it before the guest's first
 * instruction. The witness does not mind the repetition and is spared the cost: nothing is attached
 * until labhw/mend_injection is written to, and then only 64-bit guests are affected.
 */
#include <linux/debugfs.h>
#include <linux/kvm_host.h>

#include <asm/apic.h>

#include "labhw.h"

/* Some kernels pass a third argument, which x86's calling convention lets a probe leave out. */
static void on_entry(void *unused, struct kvm_vcpu *vcpu)
{
	if (vcpu->arch.interrupt.injected && (vcpu->arch.efer & EFER_LMA))
		apic->send_IPI_self(RESCHEDULE_VECTOR);
}

static int mend(void *unused, u64 wanted)
{
	static atomic_t attached;

	if (wanted != 1)
		return -EINVAL;
	return atomic_xchg(&attached, 1) ? 0 : lab_trace("kvm_entry", on_entry);
}
DEFINE_DEBUGFS_ATTRIBUTE(mend_fops, NULL, mend, "%llu\n");

int lab_injection_init(void)
{
	return PTR_ERR_OR_ZERO(
		debugfs_create_file_unsafe("mend_injection", 0200, lab_debugfs, NULL, &mend_fops));
}
