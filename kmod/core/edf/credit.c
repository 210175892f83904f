// SPDX-License-Identifier: GPL-2.0-or-later
#include "credit.h"

#include "../sporadic/line.h"
#include "../state/costs.h"
#include "bound.h"
#include "raising.h"
#include "waiving.h"

static void set_debt(struct ss_core *core, struct ss_job *job, uint64_t debt)
{
	job->debt = (uint32_t)ss_min(debt, (uint64_t)SS_HORIZON << core->clock.slot_bits);
	core->owed -= job->owed;
	job->owed = ss_net_debt(job) && job->debt >= core->clock.switch_ticks ? job->debt : 0;
	core->owed += job->owed;
}

/* A slowed job is switched back to more often, which is the policy's doing and not its guest's. */
static uint64_t switching_included(const struct ss_core *core, const struct ss_job *job,
				   uint64_t turn)
{
	if (!job->has_run)
		return job->surplus + ss_included_switching(core, turn);
	return core->decision.speed < core->full_speed ? 0 : ss_included_switching(core, turn);
}

uint32_t ss_credit(struct ss_core *core, struct ss_losses losses)
{
	const uint64_t turn =
		(core->decision.until - core->now) * core->decision.speed / core->full_speed;
	const uint64_t lost = (uint64_t)losses.switching + losses.taken;
	struct ss_job *job;
	uint64_t included;
	uint64_t foreseen;
	uint64_t offset;
	uint64_t debt;

	if (core->running == SS_NO_PLACE)
		return ss_runs_sporadic(core) ? ss_line_credit(core, losses) : 0;
	job = &core->jobs[core->running];
	included = ss_min(switching_included(core, job, turn), losses.switching);
	/* What was foreseen is in the debt already, and any part that it did not lose goes back. */
	foreseen = ss_min(job->foreseen, lost - included);
	debt = job->debt + lost - included - foreseen;
	job->fine = (uint32_t)ss_min((uint64_t)job->fine + losses.caused + job->foreseen - foreseen,
				     job->wcet);
	job->foreseen = 0;
	job->got_in |= turn > lost + 2ULL * core->costs.switch_ticks;
	offset = job->got_in ? ss_min(debt, job->fine) : 0;
	job->fine -= (uint32_t)offset;
	set_debt(core, job, debt - offset);
	return (uint32_t)included;
}

uint64_t ss_debt_of(const struct ss_core *core, uint32_t owner)
{
	uint64_t debt = 0;

	for (uint32_t place = 0; place < core->places_used; place++)
		debt += core->jobs[place].who.owner == owner ? core->jobs[place].debt : 0;
	return debt;
}

/*
 * The laxity leaves the overhead out, so it grows by what is there for repaying, as it does by what
 * the line has paid. The room for a pile-up is kept for jobs that cannot wait until the guests that
 * caused it have paid. So is what an aperiodic job is owed, which has no next period.
 */
static uint64_t room_by_index(const struct ss_core *core, const struct ss_job *job, uint64_t now)
{
	const bool can_wait = job->period > core->shortest_period &&
			      job->period >= ss_longest_window_planned(core);
	const uint64_t owed = core->aperiodic_count ? job->owed : core->owed;
	const uint64_t set_aside = (can_wait ? owed : ss_kept_back(core)) + core->line.paid;

	return ss_positive_part(ss_bookable(core, job->deadline) + (int64_t)set_aside -
				(int64_t)(now - core->now));
}

/* Until all that was admitted has started, the index does not tell the laxity. */
static uint64_t room_in_books(const struct ss_core *core, const struct ss_job *job, uint64_t now)
{
	if (ss_spare_known(core))
		return room_by_index(core, job, now);
	return ss_positive_part(
		(int64_t)(ss_sure_laxity(core, job->deadline, now) - ss_raise_guard(core)));
}

static uint64_t room_for(struct ss_core *core, const struct ss_job *job, uint64_t now)
{
	uint64_t room;

	if (core->hold)
		return 0;
	room = room_in_books(core, job, now);
	if (room >= job->debt || !core->guests[SS_HALTED])
		return room;
	/* On a full core, the budgets that halted guests have kept would hide all idle time. */
	ss_waive_kept(core);
	return room_in_books(core, job, now);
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
	return job->demand || ticks >= core->clock.switch_ticks ? ticks : 0;
}

void ss_foresee_switch(struct ss_core *core, struct ss_job *job)
{
	/* A copy, which has no index, is played with no costs. */
	if (job->foreseen || ss_included_switching(core, job->demand) || !ss_may_spend(core))
		return;
	job->foreseen = core->costs.switch_ticks;
	set_debt(core, job, job->debt + job->foreseen);
}

void ss_collect_ahead(struct ss_core *core, struct ss_job *job)
{
	const uint64_t ticks =
		ss_collect(core, job, ss_collectable_ahead(core, job, job->demand - !!job->demand));

	if (ticks)
		ss_set_remaining(core, job, job->remaining - ticks * core->full_speed, 1);
}

void ss_repay(struct ss_core *core, struct ss_job *job, uint64_t now)
{
	const uint64_t ticks = repayable(core, job, now);

	if (!ticks)
		return;
	set_debt(core, job, job->debt - ticks);
	core->line.paid -= ss_min(core->line.paid, ticks);
	job->carried -= (uint32_t)ss_min(job->carried, ticks);
	ss_set_remaining(core, job, job->remaining + ticks * core->full_speed, 1);
	/* The standing decision may have counted on that slack. */
	ss_cut(core, now);
	core->repaid += (int64_t)ticks;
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
