/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What one core's scheduler holds. core.h explains the terms. */
#ifndef SLOTSHIFT_CORE_STATE_STATE_H
#define SLOTSHIFT_CORE_STATE_STATE_H

#include "arithmetic.h"
#include "breathers.h"
#include "heap.h"
#include "policy_list.h"
#include "sporadic.h"
#include "table.h"

#define SS_MAX_SPEEDS 64U
#define SS_MAX_SPEED (1U << 24)
/* The most that the three limits may add up to. */
#define SS_MAX_JOBS (1U << 20)

struct ss_limits {
	/* Periodic tasks, of which one that is being resized counts twice; and sporadic guests. */
	uint32_t tasks;
	/* Aperiodic jobs that have not ended. */
	uint32_t jobs;
	/* Table windows open at one time. */
	uint32_t windows;
};

struct ss_clock {
	/* A slot has 2 to this power of ticks. At most SS_MAX_SLOT_BITS. */
	uint32_t slot_bits;
	/* How long a switch takes. No turn and no repayment is worth making for less. */
	uint32_t switch_ticks;
};

/* What admission sets time aside for: see costs.h. All 0 on an ideal machine. */
struct ss_costs {
	/* From one guest to another. */
	uint32_t switch_ticks;
	/* An interrupt that wakes a guest. */
	uint32_t wake_ticks;
	/* The share that the host's own interrupts and threads take. */
	uint32_t host_ppm;
	/* 1 while they refuse no task, so that what was promised earlier can be taken back. */
	uint32_t waived;
};

enum ss_kind {
	SS_TASK,
	SS_TABLE,
	SS_APERIODIC,
	/* No job, but a turn in the line: see sporadic/line.h. */
	SS_SPORADIC,
	/* Only in a request: see guarantee.h. */
	SS_BREATHERS,
};

/* An energy policy and the platform it runs on. Speeds are frequencies in any one unit. */
struct ss_energy {
	enum ss_policy policy;
	/* If the policy keeps a reserve: slots of slack that are never spent. */
	uint32_t reserve;
	/* In slots. Shorter idle times are spent in SS_IDLE. */
	uint32_t shortest_sleep;
	/* Below this speed, running longer costs more than it saves. */
	uint32_t critical_speed;
	/* Rising, 1 to SS_MAX_SPEED. WCETs are time at the last one. */
	uint32_t speed_count;
	uint32_t speeds[SS_MAX_SPEEDS];
	/* How long a raise takes to arrive, or 0 if the caller asks early enough: see raising.h. */
	uint32_t raise_ticks;
};

enum ss_action {
	/* Run the job below. */
	SS_RUN,
	/* No job runs: best-effort work, or shallow idle. In a breather, jobs may be ready. */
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
	/* The first tick at which the decision can differ, or SS_NEVER. */
	uint64_t until;
	enum ss_action action;
	/* The speed to count on, and the one to ask for: higher while a raise is under way. */
	uint32_t speed;
	uint32_t asks;
	/* For SS_RUN only. */
	struct ss_identity job;
	uint64_t deadline;
	/* The step in which its time was planned: a slot, or off the grid a tick. */
	uint32_t grain;
	/* It spends slack: some job gets on more slowly than under EDF at full speed. */
	bool delays;
};

/* An aperiodic job is over, or jobs have ended without their whole budget. */
struct ss_outcome {
	struct ss_identity job;
	/* When it finished, or the last of those deadlines. */
	uint64_t at;
	/* Jobs that wanted their budget and were owed it, and the ticks that they did not get. */
	uint64_t missed;
	uint64_t lost;
	/* Ticks of budget that were left over because the guest had halted. */
	uint64_t unused;
	/* The whole budgets of the jobs that missed or left some. */
	uint64_t budget;
	/* Ticks that were taken from a job's turns and not repaid. */
	uint64_t unpaid;
	/* For a miss: how long before its deadline the job was released. */
	uint64_t window;
};

/* What a turn has lost, in ticks at full speed: see edf/credit.h. */
struct ss_losses {
	/* On the way into its turns, whoever is fined. Its budget includes some: costs.h. */
	uint32_t switching;
	/* To anything else. */
	uint32_t taken;
	/* What its guest's timers and wake-ups took from other jobs. */
	uint32_t caused;
};

/* What is known of the guest that runs a job: see wakeups.h. */
enum ss_guest {
	/* It wants its whole budget, or is served as if it did. */
	SS_GREEDY,
	SS_HALTED,
	/* It has woken, and has yet to take back what it waived. */
	SS_WAKING,
	SS_WOKEN,
	SS_GUEST_STATES,
};

/* A job, or for a task its current job. */
struct ss_job {
	struct ss_identity who;
	uint64_t release;
	uint64_t deadline;
	/* Work left of its budget, in speed x ticks. */
	uint64_t remaining;
	/* A task releases no job from this time on. */
	uint64_t end;
	/* When its guest last halted or woke. */
	uint64_t since;
	/* The ticks that this work takes at full speed: those that it is owed, and the rest. */
	uint32_t demand;
	uint32_t waived;
	/* For how long its guest was halted between the release and "since". */
	uint32_t rested;
	/* 0 in a free place. */
	uint32_t wcet;
	uint32_t period;
	/* Breaks ties between equal jobs; in a free place, the next free place. */
	uint32_t order;
	/* The ticks of its WCET that are there for the switch to it. */
	uint32_t surplus;
	/* See edf/credit.h. The last three are parts of the debt: due, old and not yet lost. */
	uint32_t fine;
	uint32_t debt;
	uint32_t owed;
	uint32_t carried;
	uint32_t foreseen;
	/* Counts up with each wake-up on its core. */
	uint32_t woke_as;
	/* It has had a turn: since its release, and since its guest woke. */
	bool has_run;
	bool answered;
	/* A turn since its release has outlasted all that it lost. */
	bool got_in;
	/* An enum ss_guest. */
	uint8_t guest;
	/* False while it waits for its release, and in a free place. */
	bool released;
};

/* A table, and how far its jobs have been released. */
struct ss_table_cursor {
	const struct ss_table *table;
	/* The start of the cycle that the next job belongs to. */
	uint64_t base;
	uint32_t next;
};

/* The speed that is sure until the one that was asked for arrives. */
struct ss_raise {
	uint32_t sure;
	uint32_t asked;
	uint64_t arrives;
};

/* The work that has really been done. */
struct ss_use {
	/* The speed that would just have kept up with it lately, as of this time. */
	uint32_t speed;
	uint64_t as_of;
	uint64_t work_since;
	/* Until then, some guest counts as one that halts and wakes. */
	uint64_t lively_until;
};

struct ss_spare;

/* Callers may read this, and may set report, report_context and line.respond. */
struct ss_core {
	uint64_t now;
	/* It stands while until > now. */
	struct ss_decision decision;
	/* The place of the job that the decision runs, or SS_MAX_JOBS. */
	uint32_t running;
	uint32_t full_speed;
	/* Released jobs that are owed work and whose guest has not halted, by deadline. */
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
	struct ss_breathers breathers;
	struct ss_line line;
	/* For a copy under test: see ss_assume_steady_line(). */
	bool slowed_by_overhead;
	/* Set if a job that is due after a time has ended with less than so much to spare. */
	bool lacks_room;
	uint64_t to_spare_after;
	uint64_t to_spare;
	/* While set, new decisions spend no slack, so a test in progress stays valid. */
	bool hold;
	/* The debts that are due. */
	uint64_t owed;
	/* Rises by what is repaid, and falls by what is collected. Callers may reset it. */
	int64_t repaid;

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
	uint32_t wakeups;
	/* How many jobs are in each state. Greedy ones are not counted. */
	uint32_t guests[SS_GUEST_STATES];

	/* The cycle and the ticks of it that are reserved, once settled. */
	uint32_t cycle;
	uint32_t reserved;
	uint32_t cap_ppm;
	struct ss_limits limits;
	struct ss_clock clock;
	struct ss_costs costs;
	uint32_t overhead;
	/* Of the tasks, where there are costs; else SS_NEVER. */
	uint64_t shortest_period;
	/* Budgets that were waived or booked again since the last decision. */
	uint32_t waivers;

	/* Totals: jobs that missed their deadline, and ticks that passed with no decision. */
	uint64_t missed;
	uint64_t late;
	/* Rises whenever work that was booked is dropped at its deadline, missed or unused. */
	uint64_t lapses;
	/* Called from ss_advance(), if set. It must not call the core. */
	void (*report)(void *context, const struct ss_outcome *outcome);
	void *report_context;
	struct ss_use use;
	struct ss_raise raise;
	struct ss_energy energy;
};

/* Ends the standing decision at a time, unless it ends sooner. */
static inline void ss_cut(struct ss_core *core, uint64_t at)
{
	core->decision.until = ss_min(core->decision.until, ss_max(at, core->now));
}

#endif
