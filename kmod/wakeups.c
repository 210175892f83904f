// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Any sleep of a vCPU's thread counts as a halt: it is not running, so it is not charged. A vCPU
 * with no thread on its core counts as greedy, which keeps its time free for the thread to come.
 */
#include "wakeups.h"

#include "core/wakeups.h"
#include "dispatch.h"

static_assert(BITS_TO_LONGS(SLOTSHIFT_MAX_OWNERS) <= BITS_PER_LONG);

void ss_wakeups_mark(struct ss_cpu *cpu, u32 owner)
{
	set_bit(owner, cpu->stirred);
	smp_mb__after_atomic();
	set_bit(BIT_WORD(owner), &cpu->stirred_words);
}

static bool served_at_once(const struct ss_vcpu *vcpu)
{
	return !(vcpu->held.vcpu.flags & (SLOTSHIFT_VCPU_WAKEUP_IN_SLOT | SLOTSHIFT_VCPU_RECLAIM));
}

static void deliver_to(struct ss_cpu *cpu, u32 owner)
{
	const struct ss_vcpu *vcpu = cpu->owners[owner].vcpu;
	struct ss_thread *thread = vcpu ? vcpu->thread : NULL;
	bool asleep;

	if (!thread) {
		ss_wake(cpu->core, owner);
		return;
	}
	/* Either this sees a probe's change, or the probe sees that the thread is followed. */
	smp_store_mb(thread->followed, served_at_once(vcpu) && !thread->strayed);
	asleep = thread->followed && READ_ONCE(thread->state) == SS_THREAD_ASLEEP;
	if (!(asleep ? ss_halt : ss_wake)(cpu->core, owner)) {
		/* It has no task and no job. The admission of one marks it again. */
		WRITE_ONCE(thread->followed, false);
		asleep = false;
	}
	ss_dispatch_note(thread, asleep);
}

void ss_wakeups_deliver(struct ss_cpu *cpu)
{
	if (!ss_wakeups_pending(cpu))
		return;
	for (unsigned long words = xchg(&cpu->stirred_words, 0); words; words &= words - 1) {
		const u32 word = __ffs(words);

		for (unsigned long bits = xchg(&cpu->stirred[word], 0); bits; bits &= bits - 1)
			deliver_to(cpu, word * BITS_PER_LONG + __ffs(bits));
	}
}
