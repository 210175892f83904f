/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The guarantee algorithm: adding a task, a job or a table to a running core.
 *
 * The test is exact and may take milliseconds; the commit is short. They are apart so that only
 * the commit needs the core's lock:
 *
 *	lock;  core->hold = true;  ss_core_copy(snapshot, core);  unlock;
 *	ss_test(snapshot, scratch, request, earliest, &offer);
 *	lock;  ss_commit(core, request, &offer);  core->hold = false;  unlock;
 *
 * "earliest" is the first tick whose decision can still change by the time of the commit. Up to
 * there EDF behaves the same with or without the new work, so the test can look ahead. The commit
 * re-checks that nothing else has happened and answers SS_STALE otherwise. To only ask, skip the
 * hold and the commit: the core is left as it is, asleep or awake.
 */
#ifndef SLOTSHIFT_CORE_GUARANTEE_H
#define SLOTSHIFT_CORE_GUARANTEE_H

#include "core.h"

SS_BEGIN_C

struct ss_request {
	/*
	 * Tasks, sporadic guests and aperiodic jobs share one space of ids. The id of either of the
	 * first two again gives it new terms, of either kind.
	 * SS_BREATHERS adds nothing, but shortens the breathers' windows if there is room now.
	 */
	struct ss_identity who;
	/* A budget, or a job's WCET. */
	uint32_t wcet;
	/* SS_TASK and SS_SPORADIC. Only the first has to divide the cycle. */
	uint32_t period;
	/* Nothing starts before this, nor before "earliest". */
	uint64_t release;
	/* SS_APERIODIC: on a slot. SS_SPORADIC: the ticks from an event, less the margin. */
	uint64_t deadline;
	/* SS_TABLE. It must outlive its use: see ss_uses_table(). No entries: only a new cycle. */
	const struct ss_table *table;
	/* SS_TASK: the part of each period that its job lies in. Both 0 for all of it. */
	uint32_t opens;
	uint32_t closes;
	/* For one that takes over from a task on another core: it starts on that period too. */
	uint32_t former_period;
	/* The ticks of a budget that are there for the switch to it. */
	uint32_t surplus;
};

struct ss_offer {
	enum ss_verdict verdict;
	/*
	 * SS_OK: the job's release, or the start of the task's first period or the table's cycle.
	 * A task starts at the earliest safe multiple of its period; a resized one at a multiple
	 * of both periods, so that it has no gap.
	 */
	uint64_t start;
	/* SS_TABLE: the boundary at which the old table ends. Before start if cycles differ. */
	uint64_t swap_at;
	/*
	 * The most that would fit in place of request.wcet, in whole slots if that was. Set for a
	 * job on SS_OK and SS_OVERLOAD, for a task on SS_OVERLOAD and SS_OVER_CAP.
	 */
	uint64_t most_wcet;
	/* A job on SS_OVERLOAD: the earliest deadline that would fit, or SS_NEVER. */
	uint64_t earliest_deadline;
	/* SS_OK: the breathers' windows from the start on. */
	struct ss_windows windows;
	/* If those are new: the plan that they replace. */
	struct ss_breather_plan former;
	/* What the test assumed. */
	uint64_t earliest;
	uint64_t generation;
	uint64_t breathers_taken;
};

/*
 * True if these tasks and a table, or NULL, meet all their deadlines together from a clean start.
 * Some may be sporadic. It uses up the core, which has just been made with the table's cycle and
 * has room for them.
 */
bool ss_fit_together(struct ss_core *empty, const struct ss_table *table,
		     const struct ss_request *tasks, uint32_t count);
/* Likewise: true if they leave room for the core's costs. */
bool ss_costs_fit_together(struct ss_core *empty, const struct ss_table *table,
			   const struct ss_request *tasks, uint32_t count);

/* True if the breathers' windows were made longer. Once a task has left, ask for SS_BREATHERS. */
bool ss_short_of_breath(const struct ss_core *core);

/* Tests a request against a core or its snapshot. Scratch is memory of the same size. */
enum ss_verdict ss_test(const struct ss_core *core, struct ss_core *scratch,
			const struct ss_request *request, uint64_t earliest,
			struct ss_offer *offer);

/*
 * Adds what passed the test, and cuts the standing decision at offer->earliest, which wakes a
 * sleeping core. All but a job drop the spare index. SS_OK, SS_STALE or the offer's refusal.
 */
enum ss_verdict ss_commit(struct ss_core *core, const struct ss_request *request,
			  const struct ss_offer *offer);

SS_END_C

#endif
