// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Each core's own timer still carries the decision out. If it finds that none was made, because
 * the housekeeping CPU came late, it decides for itself, so the schedule is the same either way.
 */
#include "run/decider.h"

#include "platform/hard_timer.h"
#include "run/step.h"

#define LONGEST_LEAD_NS (250 * NSEC_PER_USEC)

static struct hrtimer round_timer;
static const struct cpumask *decided_cpus;
static bool runs;

static u64 round_lead_ns(void)
{
	return min_t(u64, ss_grid.slot_ns / 2, LONGEST_LEAD_NS);
}

static u64 coming_slot(void)
{
	return ss_tick_of(ss_slot_at(ktime_get_ns() + round_lead_ns()));
}

static u64 next_round_ns(void)
{
	return ss_start_ns(coming_slot() + SS_SLOT) - round_lead_ns();
}

static enum hrtimer_restart decide_for_all(struct hrtimer *fired)
{
	const u64 tick = coming_slot();
	unsigned int id;

	for_each_cpu(id, decided_cpus) {
		struct ss_cpu *cpu = ss_cpu_of(id);

		raw_spin_lock(&cpu->lock);
		cpu->counters.module_core_decisions += ss_decide_ahead(cpu, tick);
		raw_spin_unlock(&cpu->lock);
	}
	hrtimer_set_expires(fired, next_round_ns());
	return HRTIMER_RESTART;
}

static void start_here(void *unused)
{
	hrtimer_start(&round_timer, next_round_ns(), HRTIMER_MODE_ABS_PINNED_HARD);
}

int ss_decider_start(const struct cpumask *managed)
{
	unsigned int id;

	if (runs)
		return 0;
	decided_cpus = managed;
	ss_hard_timer_init(&round_timer, decide_for_all);
	for_each_online_cpu(id) {
		runs = !cpumask_test_cpu(id, decided_cpus) &&
		       !smp_call_function_single(id, start_here, NULL, true);
		if (runs)
			return 0;
	}
	return -EDOM;
}

void ss_decider_stop(void)
{
	if (runs)
		hrtimer_cancel(&round_timer);
	runs = false;
}

bool ss_decider_runs(void)
{
	return runs;
}
