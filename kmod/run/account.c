// SPDX-License-Identifier: GPL-2.0-or-later
#include "run/account.h"

#include <linux/math64.h>
#include <linux/minmax.h>
#include <linux/sched.h>

#include "platform/chores.h"
#include "record/grid.h"
#include "record/histogram.h"

u64 ss_promised_wait_ns(const struct ss_vcpu *vcpu)
{
	const struct slotshift_terms *terms = &vcpu->spec.terms;
	const u64 idle = terms->period - terms->budget - terms->second_budget;

	if (vcpu->spec.vcpu_class != SLOTSHIFT_PERIODIC)
		return vcpu->spec.vcpu_class == SLOTSHIFT_TABLE ? ss_grid.margin_ns : U64_MAX;
	/* A halt may end its job as soon as that is released. */
	if (vcpu->spec.flags & SLOTSHIFT_VCPU_RECLAIM)
		return max_t(u64, (u64)vcpu->spec.latency_us * NSEC_PER_USEC,
			     ss_duration_ns(terms->period + idle) + ss_grid.margin_ns);
	if (vcpu->spec.latency_us)
		return (u64)vcpu->spec.latency_us * NSEC_PER_USEC;
	return ss_duration_ns(terms->deadline ?: 2 * idle) + ss_grid.margin_ns;
}

void ss_account_grant(struct ss_account *account, u64 ticks, u32 speed, u32 full_speed)
{
	const u64 work = speed == full_speed
				 ? ticks
				 : div64_u64_rem(account->work_remainder + ticks * speed,
						 full_speed, &account->work_remainder);

	account->granted += ticks;
	account->granted_at_full_speed += work;
	account->delivered += work;
}

void ss_account_repaid(struct ss_account *account, s64 ticks)
{
	account->granted -= ticks;
	account->granted_at_full_speed -= ticks;
	if (ticks > 0) {
		account->repaid += ticks;
	} else {
		account->fined -= ticks;
		account->delivered -= ticks;
	}
}

/* The thief is found by a vote by majority, which needs no list of threads. */
void ss_account_blame(struct ss_account *account, enum slotshift_cause cause,
		      const struct task_struct *thread, u64 taken_ns)
{
	struct ss_tally *tally = &account->tally;

	tally->taken_ns[cause] += taken_ns;
	if (cause != SLOTSHIFT_BY_THREAD)
		return;
	if (tally->thief_ns && tally->thief.pid == thread->pid) {
		tally->thief_ns += taken_ns;
	} else if (tally->thief_ns >= taken_ns) {
		tally->thief_ns -= taken_ns;
	} else {
		tally->thief_ns = taken_ns - tally->thief_ns;
		ss_task_describe(thread, &tally->thief);
	}
}

void ss_account_wanted(struct ss_vcpu *vcpu, u64 budget, bool speed_is_known)
{
	const struct slotshift_terms *terms = &vcpu->spec.terms;
	const u64 in_period = terms->second_budget ? 2ULL * terms->surplus : terms->surplus;
	const u64 surplus =
		in_period ? div_u64(budget * in_period, terms->budget + terms->second_budget) : 0;
	const u64 work = budget - min(budget, surplus);

	vcpu->account.tally.included -= surplus;
	vcpu->account.tally.due += work;
	if (!speed_is_known)
		vcpu->account.tally.unchecked += work;
}

/* The audit is asked for once, and looks without the lock, so the caller has counted first. */
static void report_soon(struct ss_tally *tally, bool is_first,
			const struct slotshift_culprit *culprit)
{
	if (culprit) {
		tally->has_culprit = true;
		tally->culprit = *culprit;
	}
	if (is_first)
		ss_chores_request();
}

/* Budget that a thread had no chance to use is lost. What a halted guest left is not. */
static void judge_unused(struct ss_vcpu *vcpu, const struct ss_outcome *outcome)
{
	struct ss_account *account = &vcpu->account;
	u64 lost;

	if (account->blocked_since_ns) {
		const u64 now_ns = ktime_get_ns();

		ss_account_unblock(account, now_ns);
		ss_account_block(account, now_ns);
	}
	ss_account_grant(account, outcome->unused, 1, 1);
	if (likely(!account->blocked_ns))
		return;
	lost = min(outcome->unused, ss_ticks_within(account->blocked_ns));
	account->blocked_ns -= min(account->blocked_ns, ss_duration_ns(lost));
	account->delivered -= lost;
	account->tally.lost += lost;
	ss_account_blame(account, SLOTSHIFT_BY_BLOCKING, NULL, ss_duration_ns(lost));
	if (!outcome->missed)
		ss_account_wanted(vcpu, outcome->budget, true);
}

void ss_account_outcome(struct ss_vcpu *vcpu, const struct ss_outcome *outcome,
			const struct slotshift_culprit *culprit)
{
	struct ss_tally *tally = &vcpu->account.tally;
	const bool is_first = !tally->missed && !tally->wait_ns;

	if (outcome->unused)
		judge_unused(vcpu, outcome);
	tally->lost += outcome->unpaid;
	if (!outcome->missed || !vcpu->thread)
		return;
	ss_account_wanted(vcpu, outcome->budget, true);
	vcpu->delivery.missed_jobs += outcome->missed;
	vcpu->delivery.lost_slots += DIV_ROUND_UP_ULL(outcome->lost, SS_SLOT);
	tally->lost += outcome->lost;
	tally->missed += outcome->lost;
	tally->worst_ns = tally->worst_ns ?: ss_start_ns(outcome->at);
	report_soon(tally, is_first, tally->has_culprit ? NULL : culprit);
}

void ss_account_waited_too_long(struct ss_vcpu *vcpu, u64 wait_ns,
				const struct slotshift_culprit *culprit)
{
	struct ss_tally *tally = &vcpu->account.tally;
	const bool is_first = !tally->missed && !tally->wait_ns;

	if (wait_ns <= tally->wait_ns)
		return;
	tally->wait_ns = wait_ns;
	tally->worst_ns = ktime_get_ns();
	report_soon(tally, is_first, culprit);
}

void ss_account_response(struct ss_vcpu *vcpu, const struct ss_response *response, bool has_booted,
			 const struct slotshift_culprit *culprit)
{
	static const struct slotshift_culprit excess = { SLOTSHIFT_BY_EXCESS };
	struct slotshift_responses *responses = &vcpu->account.responses;
	const u64 took_ns = ss_duration_ns(response->ended - response->began);

	ss_histogram_add_many(&responses->times, took_ns, response->count);
	if (likely(took_ns <= ss_promised_wait_ns(vcpu)) || (response->in_excess && !has_booted))
		return;
	responses->late += response->count;
	if (response->in_excess)
		responses->late_in_excess += response->count;
	else
		vcpu->delivery.late_dispatches += response->count;
	ss_account_waited_too_long(vcpu, took_ns, response->in_excess ? &excess : culprit);
}

void ss_account_block(struct ss_account *account, u64 now_ns)
{
	account->blocked_since_ns = now_ns;
}

void ss_account_unblock(struct ss_account *account, u64 now_ns)
{
	if (account->blocked_since_ns)
		account->blocked_ns += now_ns - min(now_ns, account->blocked_since_ns);
	account->blocked_since_ns = 0;
}

void ss_task_describe(const struct task_struct *task, struct slotshift_task *description)
{
	*description = (struct slotshift_task){
		.pid = task->pid,
		.tgid = task->tgid,
		.policy = task->policy,
		.priority = task->rt_priority,
		.flags = task->flags & PF_KTHREAD || is_idle_task(task) ? SLOTSHIFT_TASK_KERNEL : 0,
	};
	/* The lock of the name may sleep. One that changes meanwhile still ends in a NUL. */
	strscpy_pad(description->name, task->comm, sizeof(description->name));
}
