/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The scheduler of one core, as a state machine: no clock, I/O, locks, allocation or floats.
 *
 * Time is a slot number. Cycles and periods start at the multiples of their length, so all cores
 * that share an origin are in phase. A job is (release, deadline, WCET) and comes from a periodic
 * task, from the offline table, or alone (aperiodic). The caller's loop is
 *
 *	decision = ss_decide(core, ...);	what to do in [core->now, decision->until)
 *	...do it...
 *	ss_advance(core, decision->until, decision->speed);
 *
 * Nothing need happen in between, and core->now then lags behind the clock. A change from outside
 * therefore names the slot "at" from which it counts, and cuts the standing decision short there:
 * read core->decision.until again after each one. See guarantee.h for adding work and spare.h for
 * what the energy policies need. The caller serialises all calls on one core.
 */
#ifndef SLOTSHIFT_CORE_CORE_H
#define SLOTSHIFT_CORE_CORE_H

#include "heap.h"
#include "table.h"

#ifdef __cplusplus
extern "C" {
#endif

#define SS_MAX_SPEEDS 64U
#define SS_MAX_SPEED (1U << 24)
/* The most that the three limits may add up to. */
#define SS_MAX_JOBS (1U << 20)

struct ss_limits {
	/* Periodic tasks. One that is being resized counts twice. */
	uint32_t tasks;
	/* Aperiodic jobs that have not ended. */
	uint32_t jobs;
	/* Table windows open at one time. */
	uint32_t windows;
};

enum ss_kind {
	SS_TASK,
	SS_TABLE,
	SS_APERIODIC
};

enum ss_policy {
	SS_BSS,
	SS_DPM,
	SS_DVFS,
	SS_COMBINED
};

/* An energy policy and the platform it runs on. Speeds are frequencies in any one unit. */
struct ss_energy {
	enum ss_policy policy;
	/* SS_COMBINED: slots of slack that are never spent. */
	uint32_t reserve;
	/* Shorter idle times are spent in SS_IDLE. */
	uint32_t shortest_sleep;
	/* SS_COMBINED: below this speed, running longer costs more than it saves. */
	uint32_t critical_speed;
	/* Rising, 1 to SS_MAX_SPEED. WCETs are slots at the last one. */
	uint32_t speed_count;
	uint32_t speeds[SS_MAX_SPEEDS];
};

enum ss_action {
	/* Run the job below. */
	SS_RUN,
	/* Nothing is promised: best-effort work, or shallow idle. */
	SS_IDLE,
	/* Nothing is promised, and the core may sleep deeply. It must be awake at "until". */
	SS_SLEEP,
};

/* Who a job is. */
struct ss_identity {
	/* The id that was admitted; for SS_TABLE, the entry's position in the table. */
	uint64_t id;
	/* The caller's tag for whoever runs it. */
	uint32_t owner;
	enum ss_kind kind;
};

struct ss_decision {
	/* The first slot in which the decision can differ, or SS_NEVER. */
	uint64_t until;
	enum ss_action action;
	uint32_t speed;
	/* For SS_RUN only. */
	struct ss_identity job;
	uint64_t deadline;
};

/* An aperiodic job has had its whole WCET (missed == 0), or jobs reached their deadline short. */
struct ss_outcome {
	struct ss_identity job;
	/* The slot at which it finished, or the last deadline missed. */
	uint64_t at;
	uint64_t missed;
	uint64_t lost_slots;
};

/* A job, or for a task its current job. */
struct ss_job {
	struct ss_identity who;
	uint64_t release;
	uint64_t deadline;
	/* Work left, in speed x slots. */
	uint64_t remaining;
	/* A task releases no job from this slot on. */
	uint64_t end;
	uint32_t wcet;
	uint32_t period;
	/* Breaks ties between equal jobs; in a free place, the next free place. */
	uint32_t order;
	/* False while it waits for its first release, and in a free place. */
	bool released;
};

/* A table, and how far its jobs have been released. */
struct ss_table_cursor {
	const struct ss_table *table;
	/* The start of the cycle that the next job belongs to. */
	uint64_t base;
	uint32_t next;
};

struct ss_spare;

/* Callers may read this, and may set report and report_context. */
struct ss_core {
	uint64_t now;
	/* It stands while until > now. */
	struct ss_decision decision;
	/* The place of the job that the decision runs, or SS_MAX_JOBS. */
	uint32_t running;
	uint32_t full_speed;
	/* Released jobs with work left, by deadline. */
	struct ss_heap ready;
	/* All others: by release if that is still to come, else by deadline. */
	struct ss_heap waiting;
	struct ss_job *jobs;
	struct ss_table_cursor in_force;
	/* Takes over at swap_at, which is SS_NEVER if no table waits. */
	struct ss_table_cursor coming;
	uint64_t swap_at;
	/* From here on every admitted task and table has started. No slack is spent before. */
	uint64_t settles_at;
	/* Rises with every change that could make a passed test wrong. */
	uint64_t generation;
	struct ss_spare *spare;
	/* While set, new decisions spend no slack, so a test in progress stays valid. */
	bool hold;

	/* Places of the aperiodic jobs, by deadline. */
	uint32_t *aperiodic;
	/* The sum of their WCETs. */
	uint64_t aperiodic_wcet;
	uint32_t aperiodic_count;
	uint32_t task_count;
	/* Places in jobs: the first free one, and how many were ever used. */
	uint32_t first_free;
	uint32_t places_used;
	uint32_t admissions;

	/* The cycle and reserved share once settled. */
	uint32_t cycle;
	uint32_t reserved_slots;
	uint32_t cap_ppm;
	struct ss_limits limits;

	/* Totals: jobs that missed their deadline, and slots that passed with no decision. */
	uint64_t missed;
	uint64_t late_slots;
	/* Called from ss_advance(), if set. It must not call the core. */
	void (*report)(void *context, const struct ss_outcome *outcome);
	void *report_context;
	struct ss_energy energy;
};

/* Bytes of memory, aligned to 8, for a core with these limits. */
size_t ss_core_size(const struct ss_limits *limits);

/*
 * Makes an empty core at the start of its memory, under SS_BSS with the one speed 1. Tasks and the
 * table may reserve at most cap_ppm of it. 1 <= cycle <= SS_MAX_CYCLE.
 */
void ss_core_init(struct ss_core *core, const struct ss_limits *limits, uint32_t cycle,
		  uint32_t cap_ppm, uint64_t now);

/*
 * Takes a snapshot into memory of the same size, in time proportional to the jobs held. The copy
 * shares the tables, reports nothing and has no spare index, so it decides as SS_BSS does.
 */
void ss_core_copy(struct ss_core *copy, const struct ss_core *core);

/* Returns the standing decision, or makes one. No slack is spent while best-effort work waits. */
const struct ss_decision *ss_decide(struct ss_core *core, bool best_effort_waiting);

/*
 * Moves on to a slot, charging the running job at the least speed that was really in force.
 * Stopping short of decision.until leaves the decision standing. Slots beyond it count as late:
 * nobody is charged for them, and a job that reaches its deadline is reported and dropped.
 */
void ss_advance(struct ss_core *core, uint64_t now, uint32_t speed);

/*
 * Decides and advances, on time and at the speeds decided, up to a slot. For copies and models.
 * Cycles that only repeat are skipped.
 */
void ss_run_until(struct ss_core *core, uint64_t now);

/* Ends the standing decision at a slot, unless it ends sooner. */
void ss_cut(struct ss_core *core, uint64_t at);

/*
 * Sets the policy and speeds, also while jobs run. SS_OK or SS_INVALID. A new full speed is a new
 * unit of work, and the standing decision's speed is converted to it.
 */
enum ss_verdict ss_set_energy(struct ss_core *core, const struct ss_energy *energy, uint64_t at);

/*
 * Removes a task or an aperiodic job (cancelled, or complete). False if there is none.
 * Removing a task drops the spare index.
 */
bool ss_remove(struct ss_core *core, uint64_t id, uint64_t at);

/* Ends the released job that a decision named; its rest becomes slack. False if it is over. */
bool ss_complete(struct ss_core *core, const struct ss_identity *job, uint64_t deadline,
		 uint64_t at);

/* Once this is false, and no copy is in use, the caller may free the table. */
bool ss_uses_table(const struct ss_core *core, const struct ss_table *table);

#ifdef __cplusplus
}
#endif

#endif
