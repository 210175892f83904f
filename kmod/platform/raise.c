// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Slowing a core down for a measurement would cost its guests work. So a trial waits until the
 * policy has made the core slow, asks for full speed, which is always safe, and reads the CPU's
 * counters at growing intervals until they show it.
 */
#include "platform/raise.h"

#include <linux/delay.h>

#include "platform/chores.h"
#include "platform/cycles.h"
#include "platform/hard_timer.h"
#include "record/grid.h"

/* Until it is measured: the longest that is reported of real processors. */
#define ASSUMED_RAISE_NS NSEC_PER_MSEC
#define TRIALS 12
#define SHORTEST_SAMPLE_NS (20 * NSEC_PER_USEC)
/* Between two looks for a slow core. The pause grows while it finds none. */
#define SHORTEST_PAUSE_NS (100 * NSEC_PER_USEC)
#define LONGEST_PAUSE_NS (100 * NSEC_PER_MSEC)
#define QUICK_MEASUREMENT_MS 10

enum phase {
	PAUSING,
	LOOKING,
	RISING,
};

/* Its CPU's timer owns it while that is active. */
struct gauge {
	struct hrtimer timer;
	unsigned int cpu;
	enum phase phase;
	/* The last sample. */
	struct ss_cycles cycles;
	u64 sampled_ns;
	u64 asked_ns;
	u64 pause_ns;
	u32 trials;
	/* The longest may be an interruption's doing, so the second counts. */
	u64 longest_ns;
	u64 second_longest_ns;
};

static DEFINE_PER_CPU(struct gauge, gauges);
static u64 set_raise_ns;

static u64 with_allowance(u64 raise_ns)
{
	return raise_ns + raise_ns / 4;
}

/* After a longer wait the CPU may come from a deeper idle state. */
static bool is_late(const struct gauge *gauge, u64 now_ns)
{
	const u64 due_ns = hrtimer_get_expires(&gauge->timer);

	return now_ns > due_ns + ss_grid.margin_ns / 2 + (due_ns - gauge->sampled_ns) / 4;
}

/* Each of these three returns the time until the next sample, or 0 for none. */

static u64 try_later(struct gauge *gauge, u64 now_ns)
{
	ss_frequency_hurry(gauge->cpu, false, now_ns);
	gauge->phase = PAUSING;
	gauge->pause_ns = min_t(u64, gauge->pause_ns * 3 / 2, LONGEST_PAUSE_NS);
	return gauge->pause_ns;
}

static u64 end_trial(struct gauge *gauge, struct ss_domain *domain, u64 now_ns)
{
	const u64 took_ns = gauge->sampled_ns - gauge->asked_ns;

	ss_frequency_hurry(gauge->cpu, false, now_ns);
	gauge->second_longest_ns = clamp(took_ns, gauge->second_longest_ns, gauge->longest_ns);
	gauge->longest_ns = max(gauge->longest_ns, took_ns);
	if (++gauge->trials == TRIALS) {
		domain->measured_ns = gauge->second_longest_ns;
		/* Pairs with source_of_raise(). */
		smp_store_release(&domain->measured, true);
		ss_chores_request();
		return 0;
	}
	gauge->phase = PAUSING;
	/* Staggered, or hardware that polls would be met at the same point in each round. */
	gauge->pause_ns = SHORTEST_PAUSE_NS + div_u64(gauge->longest_ns * gauge->trials, TRIALS);
	return gauge->pause_ns;
}

static u64 judge_sample(struct gauge *gauge, u32 khz, u64 now_ns)
{
	struct ss_domain *domain = ss_frequency_domain(gauge->cpu);
	const u32 full_speed_khz = domain->khz[domain->count - 1];

	if (gauge->phase == PAUSING) {
		if (READ_ONCE(domain->requested_khz) >= full_speed_khz)
			return try_later(gauge, now_ns);
		gauge->phase = LOOKING;
		return SHORTEST_SAMPLE_NS;
	}
	if (gauge->phase == LOOKING) {
		if (!khz || ss_cycles_reach(khz, full_speed_khz) ||
		    READ_ONCE(domain->requested_khz) >= full_speed_khz)
			return try_later(gauge, now_ns);
		ss_frequency_hurry(gauge->cpu, true, now_ns);
		gauge->phase = RISING;
		gauge->asked_ns = now_ns;
		return SHORTEST_SAMPLE_NS;
	}
	/* The CPU was away, and the raise may have come at any time meanwhile. */
	if (is_late(gauge, now_ns))
		return try_later(gauge, now_ns);
	if (ss_cycles_reach(khz, full_speed_khz))
		return end_trial(gauge, domain, now_ns);
	/* The core is capped, which says nothing of a raise. */
	if (now_ns - gauge->asked_ns > SLOTSHIFT_MAX_RAISE_NS)
		return try_later(gauge, now_ns);
	return max_t(u64, (now_ns - gauge->asked_ns) / 4, SHORTEST_SAMPLE_NS);
}

static enum hrtimer_restart take_sample(struct hrtimer *timer)
{
	struct gauge *gauge = container_of(timer, struct gauge, timer);
	const struct ss_cycles cycles = ss_cycles_here();
	const u64 now_ns = ktime_get_ns();
	u64 wait_ns;

	/* Its CPU has gone offline. */
	if (gauge->cpu != smp_processor_id()) {
		ss_frequency_hurry(gauge->cpu, false, now_ns);
		return HRTIMER_NORESTART;
	}
	wait_ns = judge_sample(gauge, ss_cycles_khz(gauge->cycles, cycles), now_ns);
	gauge->cycles = cycles;
	gauge->sampled_ns = now_ns;
	hrtimer_set_expires(timer, ktime_get_ns() + wait_ns);
	return wait_ns ? HRTIMER_RESTART : HRTIMER_NORESTART;
}

static void start_gauge(void *data)
{
	struct gauge *gauge = data;

	gauge->phase = PAUSING;
	gauge->pause_ns = SHORTEST_PAUSE_NS;
	gauge->trials = 0;
	gauge->longest_ns = 0;
	gauge->second_longest_ns = 0;
	hrtimer_start(&gauge->timer, ktime_get_ns() + gauge->pause_ns,
		      HRTIMER_MODE_ABS_PINNED_HARD);
}

bool ss_raise_is_being_measured(unsigned int cpu)
{
	return hrtimer_active(&per_cpu(gauges, cpu).timer);
}

static enum slotshift_raise_source source_of_raise(const struct ss_domain *domain)
{
	if (set_raise_ns)
		return SLOTSHIFT_RAISE_SET;
	if (!ss_cycles_are_counted())
		return SLOTSHIFT_RAISE_DECLARED;
	/* Pairs with end_trial(), so measured_ns is there. */
	return smp_load_acquire(&domain->measured) ? SLOTSHIFT_RAISE_MEASURED
						   : SLOTSHIFT_RAISE_ASSUMED;
}

void ss_raise_measure(unsigned int cpu)
{
	const struct ss_domain *domain = ss_frequency_domain(cpu);
	unsigned int id;

	if (source_of_raise(domain) != SLOTSHIFT_RAISE_ASSUMED)
		return;
	for_each_possible_cpu(id) {
		if (ss_frequency_domain(id) == domain && ss_raise_is_being_measured(id))
			return;
	}
	smp_call_function_single(cpu, start_gauge, per_cpu_ptr(&gauges, cpu), true);
}

void ss_raise_await(unsigned int cpu)
{
	for (int i = 0; i < QUICK_MEASUREMENT_MS && ss_raise_is_being_measured(cpu); i++)
		usleep_range(USEC_PER_MSEC, USEC_PER_MSEC);
}

void ss_raise_stop(unsigned int cpu)
{
	if (!hrtimer_cancel(&per_cpu(gauges, cpu).timer))
		return;
	local_irq_disable();
	ss_frequency_hurry(cpu, false, ktime_get_ns());
	local_irq_enable();
	/* Another CPU of the domain may have to take over. */
	ss_chores_request();
}

void ss_raise_set(u64 raise_ns)
{
	set_raise_ns = raise_ns;
}

bool ss_raise_is_too_slow(u64 declared_ns)
{
	return !set_raise_ns && declared_ns > SLOTSHIFT_MAX_RAISE_NS;
}

static u64 time_from(const struct ss_domain *domain, enum slotshift_raise_source source)
{
	/* A trial includes our own work, which every lead allows for anyway. */
	const u64 own_ns = ss_frequency_lead_ns(0);

	switch (source) {
	case SLOTSHIFT_RAISE_SET:
		return set_raise_ns;
	case SLOTSHIFT_RAISE_MEASURED:
		return max(with_allowance(domain->measured_ns), domain->declared_ns + own_ns) -
		       own_ns;
	case SLOTSHIFT_RAISE_ASSUMED:
		return max(with_allowance(ASSUMED_RAISE_NS), domain->declared_ns);
	default:
		return domain->declared_ns;
	}
}

struct ss_raise_time ss_raise_update(struct ss_domain *domain)
{
	const enum slotshift_raise_source source = source_of_raise(domain);
	const u64 raise_ns = time_from(domain, source);

	raw_spin_lock_irq(&domain->lock);
	domain->transition_ns = raise_ns;
	raw_spin_unlock_irq(&domain->lock);
	return (struct ss_raise_time){ raise_ns, source };
}

void ss_raise_init(void)
{
	unsigned int cpu;

	for_each_possible_cpu(cpu) {
		per_cpu(gauges, cpu).cpu = cpu;
		ss_hard_timer_init(&per_cpu(gauges, cpu).timer, take_sample);
	}
}
