// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/audit.h"

#include "control/incidents.h"
#include "control/managed.h"
#include "platform/chores.h"
#include "platform/speed.h"
#include "record/events.h"
#include "run/waits.h"

#define AUDIT_INTERVAL HZ
/* A wait or a miss is reported sooner. An overloaded host has them in every slot. */
#define REPORT_INTERVAL (HZ / 10)
/* Losing one part in so many, and a margin more, is a shortfall. */
#define SHORTFALL_PARTS 50

/* In jiffies. */
static u64 next_audit;
static u64 next_report;

static enum slotshift_cause largest(const u64 *by_cause)
{
	enum slotshift_cause found = SLOTSHIFT_BY_SWITCHES;

	for (int cause = 0; cause < SLOTSHIFT_CAUSES; cause++) {
		if (by_cause[cause] > by_cause[found])
			found = cause;
	}
	return found;
}

static u64 taken_from_turns(const struct ss_tally *tally)
{
	u64 taken_ns = 0;

	for (int cause = 0; cause < SLOTSHIFT_CAUSES; cause++)
		taken_ns += cause == SLOTSHIFT_BY_BLOCKING ? 0 : tally->taken_ns[cause];
	return taken_ns;
}

/*
 * What was lost to blocking is known, and what a job left at its deadline has its culprit. The rest
 * is shared out by what each cause took.
 */
static void split_losses(const struct ss_tally *tally, u64 *lost_ns)
{
	const u64 all_ns = ss_duration_ns(tally->lost);
	const u64 blocked_ns = min(all_ns, tally->taken_ns[SLOTSHIFT_BY_BLOCKING]);
	const u64 missed_ns =
		tally->has_culprit ? min(ss_duration_ns(tally->missed), all_ns - blocked_ns) : 0;

	for (int cause = 0; cause < SLOTSHIFT_CAUSES; cause++)
		lost_ns[cause] =
			mul_u64_u64_div_u64(all_ns - blocked_ns - missed_ns, tally->taken_ns[cause],
					    taken_from_turns(tally) ?: 1);
	lost_ns[SLOTSHIFT_BY_BLOCKING] = blocked_ns;
	lost_ns[tally->culprit.cause] += missed_ns;
}

/* A debt may be lost in a later audit, so what is still open takes its causes along. */
static struct ss_tally causes_of(u64 debt_ns, const struct ss_tally *tally)
{
	const u64 taken_ns = max(taken_from_turns(tally), debt_ns) ?: 1;
	struct ss_tally next = {
		.thief = tally->thief,
		.thief_ns = mul_u64_u64_div_u64(debt_ns, tally->thief_ns, taken_ns),
	};

	for (int cause = 0; cause < SLOTSHIFT_CAUSES; cause++)
		next.taken_ns[cause] =
			mul_u64_u64_div_u64(debt_ns, tally->taken_ns[cause], taken_ns);
	next.taken_ns[SLOTSHIFT_BY_BLOCKING] = 0;
	return next;
}

/* speed_ppm is the speed that the unchecked budgets had. True if the promise was broken. */
static bool judge(struct slotshift_delivery *totals, const struct ss_tally *tally, u32 speed_ppm,
		  u64 slow_ns, u64 latency_ns)
{
	const u64 due_ns = ss_duration_ns(tally->due);
	const u64 lost_ns = ss_duration_ns(tally->lost) + slow_ns;
	const bool falls_short = lost_ns > div_u64(due_ns, SHORTFALL_PARTS) + ss_grid.margin_ns;
	struct slotshift_shortfall *latest = &totals->latest;
	u64 by_cause[SLOTSHIFT_CAUSES];

	totals->due_ns += due_ns;
	if (!falls_short && !tally->wait_ns && !tally->missed)
		return false;
	split_losses(tally, by_cause);
	by_cause[SLOTSHIFT_BY_FREQUENCY] += slow_ns;
	for (int cause = 0; cause < SLOTSHIFT_CAUSES; cause++)
		totals->lost_ns[cause] += by_cause[cause];
	totals->shortfalls++;
	*latest = (struct slotshift_shortfall){
		.at_ns = ktime_get_ns(),
		.due_ns = due_ns,
		.lost_ns = lost_ns + ss_duration_ns(max_t(s64, tally->included, 0)),
		.missed_ns = ss_duration_ns(tally->missed),
		.wait_ns = tally->wait_ns,
		.latency_ns = tally->wait_ns ? latency_ns : 0,
		.cause = largest(falls_short ? by_cause : tally->taken_ns),
		.speed_ppm = tally->slowed_to_ppm ?: speed_ppm,
		.thread = tally->thief,
	};
	if (tally->has_culprit && (!falls_short || latest->cause == tally->culprit.cause)) {
		latest->cause = tally->culprit.cause;
		latest->thread =
			falls_short && tally->thief_ns ? tally->thief : tally->culprit.thread;
	}
	latest->wait_cause =
		tally->wait_ns && tally->has_culprit ? tally->culprit.cause : latest->cause;
	if (latest->cause != SLOTSHIFT_BY_THREAD)
		latest->thread = latest->wait_cause == SLOTSHIFT_BY_THREAD
					 ? tally->culprit.thread
					 : (struct slotshift_task){ 0 };
	return true;
}

void ss_audit_seat(struct ss_vcpu *vcpu, struct ss_vcpu *seat)
{
	struct ss_cpu *cpu = seat->cpu;
	u32 speed_ppm = SS_PPM;
	struct ss_tally tally;
	u64 slow = 0;

	raw_spin_lock_irq(&cpu->lock);
	ss_catch_up(cpu);
	/* A wait that does not end is reported too. */
	if (seat->thread && cpu->active) {
		ss_wait_judge(seat->thread, &cpu->ledger, ktime_get_ns());
		ss_thread_note_audit(seat->thread);
	}
	tally = seat->account.tally;
	seat->account.tally =
		causes_of(seat->account.taken_ns +
				  ss_duration_ns(ss_debt_of(cpu->schedule.core, seat->owner)),
			  &tally);
	raw_spin_unlock_irq(&cpu->lock);

	/* What the budgets had for switching and did not need is more than was promised. */
	tally.lost -= min_t(u64, tally.lost, max_t(s64, -tally.included, 0));
	if (tally.unchecked) {
		speed_ppm = ss_speed_ppm(cpu->id, tally.cycles);
		slow = mul_u64_u32_div(tally.unchecked - min(tally.unchecked, tally.lost),
				       SS_PPM - speed_ppm, SS_PPM);
		raw_spin_lock_irq(&cpu->lock);
		seat->account.delivered -= slow;
		raw_spin_unlock_irq(&cpu->lock);
	}
	if (!judge(&vcpu->delivery, &tally, speed_ppm, ss_duration_ns(slow),
		   ss_promised_wait_ns(seat)))
		return;
	ss_incident_keep(vcpu, cpu, &tally);
	ss_event_post(&(struct slotshift_event){
		.kind = SLOTSHIFT_SHORTFALL,
		.cpu = cpu->id,
		.vcpu = vcpu->spec.id,
		.slot = ss_slot_now(),
	});
}

static bool is_urgent(const struct ss_vcpu *seat)
{
	return READ_ONCE(seat->account.tally.wait_ns) || READ_ONCE(seat->account.tally.missed);
}

void ss_audit_if_due(void)
{
	const u64 now = get_jiffies_64();
	const bool due = next_audit && time_after_eq64(now, next_audit);
	const bool too_soon = time_before64(now, next_report);
	struct ss_vcpu *vcpu;
	unsigned long id;

	xa_for_each(&ss_vcpus, id, vcpu) {
		ss_for_each_seat(seat, vcpu) {
			if (is_urgent(seat) && too_soon && !due) {
				ss_chores_request_in(REPORT_INTERVAL);
			} else if (due || is_urgent(seat)) {
				ss_audit_seat(vcpu, seat);
				next_report = now + (due ? 0 : REPORT_INTERVAL);
			}
		}
	}
	if (due || !next_audit)
		next_audit = xa_empty(&ss_vcpus) ? 0 : now + AUDIT_INTERVAL;
	if (next_audit)
		ss_chores_request_in(next_audit - now);
}
