// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Slowing down spends only the slack that is left when every guest, halted or not, is booked for
 * its whole budget. Guests that sleep far into their periods come to a point where their budgets no
 * longer fit at any speed. From there on it keeps what they are owed: see ../wakeups.h.
 */
#include "saving.h"

#include "../sporadic/line.h"
#include "../state/costs.h"
#include "raising.h"
#include "waiving.h"

/* The use is a mean over about this many slots, and is brought up to date after that many. */
#define USE_MEMORY 32
#define USE_STEP 8
/* A guest reacts to what woke it at full speed: for this many times the cost of an interruption. */
#define REACTION_SWITCHES 12

static void follow_use(struct ss_core *core)
{
	struct ss_use *use = &core->use;
	const uint64_t memory = ss_ticks(core, USE_MEMORY);
	const uint64_t passed = core->now - use->as_of;

	if (passed < ss_ticks(core, USE_STEP))
		return;
	use->speed = (uint32_t)ss_min((use->speed * memory + use->work_since) / (memory + passed),
				      core->full_speed);
	use->as_of = core->now;
	use->work_since = 0;
}

/* The slack up to a woken job's deadline, of which it would like so much to run at a speed. */
static uint64_t slack_for_woken(struct ss_core *core, struct ss_job *job, uint64_t speed)
{
	const uint64_t lost = (uint64_t)job->demand * (core->full_speed - speed);
	const uint64_t guard = core->energy.raise_ticks;
	int64_t laxity = ss_least_laxity(core, job->deadline);

	if (laxity < 0 || job->waived) {
		ss_waive_kept(core);
		laxity = ss_least_laxity(core, job->deadline);
		/* Giving up this part of its work makes the rest take as long as all did before. */
		if (job->who.kind == SS_TASK && laxity < (int64_t)(lost / speed + guard)) {
			ss_waive(core, job, lost / core->full_speed);
			laxity = ss_least_laxity(core, job->deadline);
		}
	}
	return ss_positive_part(laxity - (int64_t)guard);
}

/* At the policy's speed until the slack is gone, since most guests halt well before that. */
static struct ss_pace woken_pace(struct ss_core *core, const struct ss_turn *turn,
				 struct ss_pace full)
{
	struct ss_job *job = turn->job;
	const uint32_t speed = ss_policy_woken_speed(core, 0);
	uint64_t affordable;
	uint64_t needed;

	if (speed == core->full_speed)
		return full;
	/* It is owed nothing, and nobody else is ready. */
	if (!job->demand)
		return (struct ss_pace){ speed, ss_divide_up(job->remaining, speed) };
	affordable =
		slack_for_woken(core, job, speed) * core->full_speed / (core->full_speed - speed);
	needed = ss_divide_up(job->remaining - (uint64_t)job->waived * core->full_speed, speed);
	if (affordable < ss_min(needed, 1 + 2ULL * core->clock.switch_ticks))
		return full;
	return (struct ss_pace){ speed, ss_min(ss_min(affordable, needed),
					       turn->ahead ? turn->ticks : SS_NEVER) };
}

struct ss_pace ss_slow_down(struct ss_core *core, const struct ss_turn *turn, struct ss_pace full)
{
	const struct ss_policy_kind *kind = ss_policy_of(core->energy.policy);
	const bool as_woken = kind->woken_speed && turn->job->guest != SS_GREEDY;
	const uint64_t reacts_until =
		turn->job->since + (uint64_t)REACTION_SWITCHES * core->clock.switch_ticks;
	struct ss_pace pace;

	/* A slow raise would come too late for that. */
	if (as_woken && core->now < reacts_until && !core->energy.raise_ticks)
		return (struct ss_pace){ full.speed, ss_min(full.ticks, reacts_until - core->now) };
	if (!kind->slows_down || (!as_woken && (turn->ahead || turn->job->waived)) ||
	    !ss_book_kept(core))
		return full;
	follow_use(core);
	pace = as_woken ? woken_pace(core, turn, full) : ss_policy_pace(core, turn->job);
	if (pace.speed < core->full_speed)
		pace.ticks = ss_min(pace.ticks, ss_may_be_slow_for(core));
	/* The timer that ends so short a stretch would take all of it. */
	return pace.ticks > core->costs.switch_ticks ? pace : full;
}

/*
 * Every turn is quick enough for the whole line to be served within its leeway. The time that it
 * takes longer comes out of the jobs' slack.
 */
uint32_t ss_speed_for_line(struct ss_core *core, uint64_t work)
{
	const struct ss_line *line = &core->line;
	const uint64_t full = core->full_speed;
	uint64_t first_due;
	uint32_t speed;

	if (!ss_policy_of(core->energy.policy)->slows_down || core->energy.raise_ticks ||
	    ss_line_burst(core) > line->burst)
		return core->full_speed;
	follow_use(core);
	speed = ss_policy_woken_speed(
		core, ss_divide_up(line->length * full, line->length + line->leeway));
	first_due = ss_min(ss_first_deadline_with_work(core), core->breathers.next.deadline);
	if (first_due != SS_NEVER &&
	    ss_spare_until(core, first_due) <= ss_divide_up(work * full, speed) - work)
		return core->full_speed;
	return speed;
}

void ss_rest(struct ss_core *core, struct ss_decision *decision)
{
	uint64_t ticks;

	ss_policy_rest(core, decision);
	if (decision->speed == core->full_speed)
		return;
	ticks = ss_may_be_slow_for(core);
	if (!ticks)
		decision->speed = core->full_speed;
	else if (ticks != SS_NEVER)
		decision->until = ss_min(decision->until, core->now + ticks);
}
