// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * While no job is ready EDF would run the breather, so idle time is simply charged to it, and it
 * takes no decision and no timer. A job that is due after the breather runs ahead of it, from spare
 * capacity, until the core has been busy for a whole window. So a core that falls idle now and then
 * never stops for one. Without spare capacity it is taken where EDF puts it.
 */
#include "breathing.h"

#include "../state/costs.h"
#include "books.h"
#include "raising.h"

static uint64_t budget_ticks(const struct ss_core *core)
{
	return ss_ticks(core, core->breathers.terms.budget);
}

/* Most wake-ups are short, so a guest that has just woken may go on for as long as a breather. */
static uint64_t wanted_at(const struct ss_core *core, const struct ss_job *job)
{
	const struct ss_breathers *breathers = &core->breathers;
	const uint64_t window = ss_min(breathers->next.deadline - breathers->next.release,
				       ss_ticks(core, breathers->terms.window));
	const uint64_t wanted = breathers->busy_since + window - budget_ticks(core);

	return job->guest == SS_GREEDY ? wanted : ss_max(wanted, job->since + budget_ticks(core));
}

/* For how long a job can run with no deadline missed from the breather's on. */
static uint64_t time_ahead_of_breather(struct ss_core *core, struct ss_job *job)
{
	const uint64_t demand = job->demand;
	uint64_t spare;

	ss_book(core, job, 0);
	spare = ss_spare_until(core, core->breathers.next.deadline);
	ss_book(core, job, demand);
	return spare;
}

struct ss_leeway ss_leeway_of(struct ss_core *core, const struct ss_turn *turn)
{
	const struct ss_breather *next = &core->breathers.next;
	struct ss_job *job = turn->job;
	const uint64_t wanted = wanted_at(core, job);
	uint64_t by_right = ss_max(next->release, core->now);

	if (job->deadline <= next->deadline)
		by_right = ss_max(by_right, core->now + job->demand);
	if (wanted <= by_right || !ss_may_spend(core) || ss_raise_needs_slack(core, next->deadline))
		return (struct ss_leeway){ by_right, by_right };
	return (struct ss_leeway){
		by_right,
		ss_max(by_right, ss_min(wanted, core->now + time_ahead_of_breather(core, job))),
	};
}

static uint64_t overlap(const struct ss_breather *breather, uint64_t from, uint64_t until)
{
	from = ss_max(from, breather->release);
	until = ss_min(until, breather->deadline);
	return until - ss_min(from, until);
}

void ss_leave_windows(struct ss_core *core, uint64_t from, uint64_t until)
{
	struct ss_breathers *breathers = &core->breathers;
	const bool missed = overlap(&breathers->next, from, until) < breathers->next.demand;

	breathers->missed += missed;
	breathers->missed_in_a_row = missed ? breathers->missed_in_a_row + 1 : 0;
	breathers->next = ss_breather_after(breathers, core->clock.slot_bits, core->now);
	/* The spare index has not been credited for them. */
	core->lapses++;
}

void ss_pay_breather(struct ss_core *core, uint64_t from, uint64_t until)
{
	struct ss_breathers *breathers = &core->breathers;
	struct ss_breather *next = &breathers->next;
	const uint64_t paid = ss_min(ss_work_in(core, overlap(next, from, until)), next->demand);

	if (paid && ss_spare_known(core))
		ss_spare_credit_breather(core, paid);
	next->demand -= paid;
	if (next->demand)
		return;
	*next = ss_breather_after(breathers, core->clock.slot_bits, next->deadline);
	breathers->busy_since = until;
	breathers->missed_in_a_row = 0;
}
