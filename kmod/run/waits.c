// SPDX-License-Identifier: GPL-2.0-or-later
#include "run/waits.h"

void ss_wait_block(struct ss_thread *thread, u64 now_ns)
{
	ss_wait_begin(thread, now_ns);
	thread->blocked_since_ns = thread->blocked_since_ns ?: now_ns;
}

static u64 blocked_ns(const struct ss_thread *thread, u64 now_ns)
{
	return thread->wait_blocked_ns + now_ns - min(now_ns, thread->blocked_since_ns ?: now_ns);
}

void ss_wait_unblock(struct ss_thread *thread, u64 now_ns)
{
	thread->wait_blocked_ns = blocked_ns(thread, now_ns);
	thread->blocked_since_ns = 0;
}

static noinline void report_wait(struct ss_thread *thread, const struct ss_ledger *ledger,
				 u64 wait_ns, u64 now_ns)
{
	static const struct slotshift_culprit blocking = { SLOTSHIFT_BY_BLOCKING };
	const u64 excess_ns = wait_ns - thread->promised_wait_ns;

	thread->vcpu->delivery.late_dispatches += !thread->wait_counted;
	thread->wait_counted = true;
	ss_account_waited_too_long(thread->vcpu, wait_ns,
				   blocked_ns(thread, now_ns) >= excess_ns / 2 + 1
					   ? &blocking
					   : ss_ledger_culprit(ledger, now_ns - wait_ns));
}

void ss_wait_judge(struct ss_thread *thread, const struct ss_ledger *ledger, u64 now_ns)
{
	u64 since_ns = max(thread->waits_since_ns, thread->promised_from_ns);

	/* Between its events it is meant to wait, and the scheduler judges those. */
	if (unlikely(thread->by_events))
		since_ns = max(since_ns, now_ns - blocked_ns(thread, now_ns));
	if (unlikely(now_ns - since_ns > thread->promised_wait_ns) && now_ns > since_ns &&
	    thread->waits_since_ns && !thread->strayed)
		report_wait(thread, ledger, now_ns - since_ns, now_ns);
}

void ss_wait_end(struct ss_thread *thread, const struct ss_ledger *ledger, u64 now_ns)
{
	ss_wait_judge(thread, ledger, now_ns);
	thread->waits_since_ns = 0;
	thread->blocked_since_ns = 0;
	thread->wait_blocked_ns = 0;
	thread->wait_counted = false;
}
