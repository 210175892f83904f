// SPDX-License-Identifier: GPL-2.0-or-later
#include "credit.h"

#include "../state/costs.h"
#include "raising.h"
#include "waiving.h"

static void set_debt(struct ss_core *core, struct ss_job *job, uint64_t debt)
{
	job->debt = (uint32_t)ss_min(debt, (uint64_t)SS_HORIZON << core->clock.slot_bits);
	core->owed -= job->owed;
	job->owed = ss_is_worth_a_switch(core, ss_net_debt(job)) ? job->debt : 0;
	core->owed += job->owed;
}

/* What a guest pays for itself in a turn, before it has done any work. */
static uint64_t entry_ticks(const struct ss_core *core)
{
	return core->costs.switch_ticks + core->costs.wake_ticks;
}

uint32_t ss_credit(struct ss_core *core, struct ss_losses losses)
{
	const uint64_t turn = core->decision.until - core->now;
	const uint64_t lost = (uint64_t)losses.switching + losses.taken;
	struct ss_job *job;
	uint64_t included;
	uint64_t offset;
	uint64_t debt;

	if (core->running == SS_NO_PLACE)
		return 0;
	job = &core->jobs[core->running];
	included = ss_min(ss_included_switching(core, job->has_run ? 0 : job->surplus, turn),
			  losses.switching);
	debt = job->debt + lost - included;
	job->fine = (uint32_t)ss_min((uint64_t)job->fine + losses.caused, job->wcet);
	offset = turn > lost + entry_ticks(core) ? ss_min(debt, job->fine) : 0;
	job->fine -= (uint32_t)offset;
	set_debt(core, job, debt - offset);
	return (uint32_t)included;
}

/*
 * The laxity leaves the overhead out, so it grows by what is there for repaying. The room for a
 * pile-up is kept for jobs that cannot wait until the guests that caused it have paid. So is
 * what an aperiodic job is owed, which has no next period.
 */
static uint64_t room_by_index(const struct ss_core *core, const struct ss_job *job, uint64_t now)
{
	const bool can_wait = job->period && job->period >= ss_longest_window_planned(core);
	const uint64_t owed = core->aperiodic_count ? job->owed : core->owed;
	const uint64_t set_aside = can_wait ? owed : ss_kept_back(core);

	return ss_positive_part(ss_bookable(core, job->deadline) + (int64_t)set_aside -
				(int64_t)(now - core->now));
}

/*
 * Until all that was admitted has started, nothing tells the laxity. But admission has left the
 * overhead free, except within a table's windows.
 */
static uint64_t room_by_overhead(struct ss_core *core, const struct ss_job *job, uint64_t now)
{
	const uint64_t since = ss_max(core->repaid_at, now - ss_min(now, ss_window(job)));
	const uint64_t room = ss_overhead_in(core, now - since);

	if (core->in_force.table || room < core->clock.switch_ticks)
		return 0;
	core->repaid_at = now;
	return room;
}

static uint64_t room_for(struct ss_core *core, const struct ss_job *job, uint64_t now)
{
	if (core->hold)
		return 0;
	if (!ss_spare_known(core))
		return room_by_overhead(core, job, now);
	/* On a full core, the budgets that halted guests have kept would hide all idle time. */
	if (room_by_index(core, job, now) < job->debt)
		ss_waive_kept(core);
	return room_by_index(core, job, now);
}

static uint64_t repayable(struct ss_core *core, const struct ss_job *job, uint64_t now)
{
	const uint64_t booked = job->demand + job->waived;
	/* The spare index counts on a job's needing no more than its WCET. */
	const uint64_t most = job->who.kind == SS_TASK ? 2ULL * job->wcet : job->wcet;
	uint64_t ticks;

	if (!job->debt || now + job->demand >= job->deadline)
		return 0;
	ticks = ss_min(ss_min(job->debt, most - ss_min(most, booked)),
		       ss_min(room_for(core, job, now), job->deadline - now - job->demand));
	/* A turn that is over before the guest is in would only cost two switches. */
	return booked || ticks >= core->clock.switch_ticks ? ticks : 0;
}

void ss_repay(struct ss_core *core, struct ss_job *job, uint64_t now)
{
	/* It keeps the time to get in and half of the rest, so it is never held for good. */
	const uint64_t collected =
		ss_min(job->fine, (job->demand - ss_min(job->demand, entry_ticks(core))) / 2);
	const uint64_t offset = ss_min(collected, job->debt);
	int64_t ticks = (int64_t)offset - (int64_t)collected;

	job->fine -= (uint32_t)collected;
	set_debt(core, job, job->debt - offset);
	if (!ticks) {
		ticks = (int64_t)repayable(core, job, now);
		set_debt(core, job, job->debt - ticks);
	}
	job->carried -= (uint32_t)ss_min(job->carried, offset + ss_positive_part(ticks));
	if (!ticks)
		return;
	ss_set_remaining(core, job, job->remaining + ticks * core->full_speed, 1);
	/* The standing decision may have counted on that slack. */
	ss_cut(core, now);
	core->repaid += ticks;
	core->generation++;
}

uint64_t ss_write_off(struct ss_core *core, struct ss_job *job)
{
	const uint64_t debt = ss_positive_part((int64_t)ss_net_debt(job) - job->fine);
	uint64_t unpaid =
		job->period ? ss_max(ss_min(job->carried, debt), debt - ss_min(debt, job->wcet))
			    : debt;
	/* A guest that has left some of its budget has lost nothing in this period. */
	const bool left_some = job->waived || (job->demand && job->guest == SS_HALTED);

	if (left_some)
		unpaid = ss_min(job->carried, debt);
	if (unpaid < core->clock.switch_ticks)
		unpaid = 0;
	job->carried = left_some ? 0 : (uint32_t)(debt - unpaid);
	job->fine -= ss_min(job->fine, job->debt);
	set_debt(core, job, job->carried);
	return unpaid;
}
