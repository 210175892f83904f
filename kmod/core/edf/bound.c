// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A task wants its job's demand by that job's deadline, and no more than its share after it. The
 * shares fit, so the laxity that this leaves is least at one of those deadlines. Only the first few
 * are looked at. From there on each job is taken to be due bit by bit, at the rate of its share.
 */
#include "bound.h"

#include "../sporadic/line.h"
#include "../state/costs.h"

#define DEADLINES_LOOKED_AT 6

/* A time, the work that is due by then, and the first deadline after it. */
struct outlook {
	uint64_t at;
	bool bit_by_bit;
	uint64_t due;
	uint64_t next;
};

static void add_stream(struct outlook *outlook, uint64_t demand, uint64_t deadline, uint64_t end,
		       uint64_t budget, uint64_t period)
{
	if (deadline <= outlook->at) {
		const uint64_t after = ss_min(outlook->at, ss_max(end, deadline)) - deadline;

		outlook->due += demand + (period ? ss_divide_up(after * budget, period) : 0);
	} else if (outlook->bit_by_bit) {
		const uint64_t later = period ? (deadline - outlook->at) * budget / period : 0;

		outlook->due += demand - ss_min(demand, later);
	} else {
		outlook->next = ss_min(outlook->next, deadline);
	}
}

static uint64_t shortest_window(const struct ss_core *core, struct ss_windows windows)
{
	return windows.count ? ss_ticks(core, windows.span / windows.count) : SS_NEVER;
}

static void look(const struct ss_core *core, struct outlook *outlook)
{
	const struct ss_breathers *breathers = &core->breathers;

	for (uint32_t i = 0; i < ss_job_count(core); i++) {
		const struct ss_job *job = ss_job_at(core, i);

		add_stream(outlook, job->demand, job->deadline, job->end, job->wcet, job->period);
	}
	if (breathers->next.deadline != SS_NEVER)
		add_stream(outlook, breathers->next.demand, breathers->next.deadline, SS_NEVER,
			   ss_ticks(core, breathers->terms.budget),
			   ss_min(shortest_window(core, breathers->plan.before),
				  shortest_window(core, breathers->plan.after)));
	if (core->line.count)
		outlook->due +=
			ss_line_burst(core) - core->line.paid +
			ss_divide_up((outlook->at - core->now) * core->line.share, SS_WHOLE_CORE);
}

uint64_t ss_sure_laxity(const struct ss_core *core, uint64_t from, uint64_t now)
{
	uint64_t least = core->in_force.table || core->coming.table ? 0 : SS_NEVER;

	for (uint32_t looks = 0; from != SS_NEVER && least; looks++) {
		struct outlook outlook = { from, looks == DEADLINES_LOOKED_AT, 0, SS_NEVER };

		look(core, &outlook);
		least = ss_min(least, ss_positive_part((int64_t)(from - now - outlook.due)));
		from = outlook.next;
	}
	return least;
}
