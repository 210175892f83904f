// SPDX-License-Identifier: GPL-2.0-or-later
#include "credit.h"

#include "../state/costs.h"
#include "raising.h"
#include "waiving.h"

/* A share includes the tick that every core has, so one part in so many of a budget is not owed. */
#define PARTS_FOR_TICK 256

static void set_debt(struct ss_core *core, struct ss_job *job, int64_t debt)
{
	job->debt = (int32_t)debt;
	core->owed -= job->owed;
	job->owed = debt > 0 && ss_debt_is_due(core, job) ? (uint32_t)debt : 0;
	core->owed += job->owed;
}

uint32_t ss_credit(struct ss_core *core, struct ss_losses losses)
{
	struct ss_job *job;
	uint64_t included;
	int64_t debt;

	if (core->running == SS_NO_PLACE)
		return 0;
	job = &core->jobs[core->running];
	included = ss_included_switching(core, job->has_run ? 0 : job->surplus,
					 core->decision.until - core->now);
	included = ss_min(included, losses.switching);
	debt = (int64_t)job->debt + losses.switching + losses.taken - (int64_t)included -
	       losses.caused;
	if (debt != job->debt)
		set_debt(core, job,
			 debt < 0 ? -(int64_t)ss_min(-debt, job->wcet)
				  : (int64_t)ss_min(debt,
						    (uint64_t)SS_HORIZON << core->clock.slot_bits));
	return (uint32_t)included;
}

/*
 * The laxity leaves the overhead out, so it grows by what is there for repaying. The room for a
 * pile-up is kept for jobs that cannot wait until the guests that caused it have paid.
 */
static uint64_t room_by_index(const struct ss_core *core, const struct ss_job *job, uint64_t now)
{
	const bool can_wait = job->period && job->period >= ss_longest_window_planned(core);
	const uint64_t set_aside = can_wait ? job->owed : ss_kept_back(core);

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
	if (room_by_index(core, job, now) < (uint32_t)job->debt)
		ss_waive_kept(core);
	return room_by_index(core, job, now);
}

void ss_repay(struct ss_core *core, struct ss_job *job, uint64_t now)
{
	const uint64_t booked = job->demand + job->waived;
	int64_t ticks;

	if (now + job->demand >= job->deadline && job->debt > 0)
		return;
	if (job->debt < 0) {
		/* Half is left, so that a guest is never held for good. */
		ticks = -(int64_t)ss_min(-job->debt, job->demand / 2);
	} else {
		/* The spare index counts on a job's needing no more than its WCET. */
		const uint64_t most = job->who.kind == SS_TASK ? 2ULL * job->wcet : job->wcet;

		ticks = (int64_t)ss_min(
			ss_min(job->debt, most - ss_min(most, booked)),
			ss_min(room_for(core, job, now), job->deadline - now - job->demand));
		/* A turn that is over before the guest is in would only cost two switches. */
		if (!booked && (uint64_t)ticks < core->clock.switch_ticks)
			return;
	}
	if (!ticks)
		return;
	set_debt(core, job, job->debt - ticks);
	job->carried -= (uint32_t)ss_min(job->carried, ss_positive_part(ticks));
	ss_set_remaining(core, job, job->remaining + ticks * core->full_speed, 1);
	/* The standing decision may have counted on that slack. */
	ss_cut(core, now);
	core->repaid += ticks;
	core->generation++;
}

uint64_t ss_write_off(struct ss_core *core, struct ss_job *job)
{
	const uint64_t debt = ss_positive_part((int64_t)job->debt - job->wcet / PARTS_FOR_TICK);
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
	if (job->debt > 0)
		set_debt(core, job, job->carried);
	return unpaid;
}
