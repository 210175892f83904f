// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The CPUs of a domain each ask for a frequency, and the highest request wins. A lower frequency
 * counts from the moment it is asked for, a higher one only after the transition latency. Jobs are
 * charged from the resulting sum of work, not from what was decided.
 */
#include "frequency.h"

#include "grid.h"
#include "worker.h"

/* For the timer, and the worker where the driver has no fast switch. */
#define SWITCH_WORK_NS (30 * NSEC_PER_USEC)
/* Work is counted in units of this many bits of nanoseconds, so that hours of it fit. */
#define TICK_BITS 10

static u32 full_khz(const struct ss_domain *domain)
{
	return domain->khz[domain->count - 1];
}

/* The place of the highest frequency that is not above this one, or else of the lowest. */
static u32 step_at_or_below(const struct ss_domain *domain, u64 khz)
{
	u32 step = domain->count - 1;

	while (step && domain->khz[step] > khz)
		step--;
	return step;
}

static void count_awake_time(const struct ss_domain *domain, u64 duration_ns)
{
	const u32 step = step_at_or_below(domain, domain->current_khz);
	unsigned int id;

	for_each_cpu(id, domain->policy->cpus) {
		struct ss_cpu *cpu = ss_cpu_of(id);

		if (READ_ONCE(cpu->domain) && !READ_ONCE(cpu->asleep_since_ns))
			cpu->awake_ns[step] += duration_ns;
	}
}

static void count_up_to(struct ss_domain *domain, u64 time_ns)
{
	if (time_ns <= domain->counted_ns)
		return;
	domain->work +=
		domain->current_khz * ((time_ns >> TICK_BITS) - (domain->counted_ns >> TICK_BITS));
	if (domain->policy)
		count_awake_time(domain, time_ns - domain->counted_ns);
	domain->counted_ns = time_ns;
}

static void count_work(struct ss_domain *domain, u64 now_ns)
{
	if (domain->coming_khz > domain->current_khz && domain->rises_ns <= now_ns) {
		count_up_to(domain, domain->rises_ns);
		domain->current_khz = domain->coming_khz;
	}
	count_up_to(domain, now_ns);
}

static void note_frequency(struct ss_domain *domain, u32 khz, u64 now_ns)
{
	count_work(domain, now_ns);
	if (khz > domain->coming_khz)
		domain->rises_ns = now_ns + domain->transition_ns;
	domain->coming_khz = khz;
	domain->current_khz = min(domain->current_khz, khz);
}

static void update_target(struct ss_domain *domain)
{
	unsigned int id;
	u32 highest = domain->stopping ? U32_MAX : 0;

	for_each_cpu(id, domain->policy->cpus)
		highest = max(highest, READ_ONCE(ss_cpu_of(id)->wanted_khz));
	domain->target_khz = min(highest, full_khz(domain));
}

/* On one of the domain's CPUs, under its lock: they must not switch in parallel. */
static void switch_fast(struct ss_domain *domain, u64 now_ns)
{
	const u32 khz = cpufreq_driver_fast_switch(domain->policy, domain->target_khz);

	if (!khz)
		return;
	domain->requested_khz = domain->target_khz;
	domain->requested_ns = now_ns;
	note_frequency(domain, khz, now_ns);
}

static void switch_slowly(struct ss_domain *domain)
{
	rt_mutex_lock(&domain->switch_mutex);
	raw_spin_lock_irq(&domain->lock);
	while (domain->policy && !domain->policy->fast_switch_enabled &&
	       domain->requested_khz != domain->target_khz) {
		const u32 khz = domain->target_khz;

		domain->requested_khz = khz;
		domain->requested_ns = ktime_get_ns();
		note_frequency(domain, min(khz, domain->coming_khz), domain->requested_ns);
		raw_spin_unlock_irq(&domain->lock);
		__cpufreq_driver_target(domain->policy, khz, CPUFREQ_RELATION_L);
		raw_spin_lock_irq(&domain->lock);
		note_frequency(domain, domain->policy->cur, ktime_get_ns());
	}
	raw_spin_unlock_irq(&domain->lock);
	rt_mutex_unlock(&domain->switch_mutex);
}

void ss_frequency_apply(struct ss_cpu *cpu)
{
	struct ss_domain *domain;

	raw_spin_lock_irq(&cpu->lock);
	cpu->frequency_stale = false;
	domain = cpu->domain;
	raw_spin_unlock_irq(&cpu->lock);
	if (domain)
		switch_slowly(domain);
}

/* Some drivers advise a pause between switches. Staying fast is always safe. */
static bool too_soon_to_lower(const struct ss_domain *domain, u64 now_ns)
{
	return domain->target_khz < domain->requested_khz &&
	       now_ns < domain->requested_ns + domain->policy->transition_delay_us * NSEC_PER_USEC;
}

void ss_frequency_request(struct ss_cpu *cpu, u32 khz, u64 now_ns)
{
	struct ss_domain *domain = cpu->domain;

	raw_spin_lock(&domain->lock);
	WRITE_ONCE(cpu->wanted_khz, khz);
	if (!domain->policy)
		goto unlock;
	update_target(domain);
	if (domain->target_khz == domain->requested_khz || too_soon_to_lower(domain, now_ns))
		goto unlock;
	if (domain->policy->fast_switch_enabled) {
		switch_fast(domain, now_ns);
	} else {
		WRITE_ONCE(cpu->frequency_stale, true);
		ss_worker_wake(cpu);
	}
unlock:
	raw_spin_unlock(&domain->lock);
}

static void repeat_here(void *data)
{
	struct ss_domain *domain = data;

	raw_spin_lock(&domain->lock);
	update_target(domain);
	domain->requested_khz = 0;
	if (domain->policy->fast_switch_enabled)
		switch_fast(domain, ktime_get_ns());
	raw_spin_unlock(&domain->lock);
}

/* The caller holds the policy's rwsem, which keeps domain->policy. */
void ss_frequency_repeat(struct ss_domain *domain)
{
	if (!domain->policy)
		return;
	smp_call_function_any(domain->policy->cpus, repeat_here, domain, true);
	switch_slowly(domain);
}

void ss_frequency_control(struct ss_domain *domain, struct cpufreq_policy *policy)
{
	WRITE_ONCE(domain->stopping, !policy);
	ss_frequency_repeat(domain);

	rt_mutex_lock(&domain->switch_mutex);
	raw_spin_lock_irq(&domain->lock);
	count_work(domain, ktime_get_ns());
	domain->policy = policy;
	WRITE_ONCE(domain->switched_by_worker, policy && !policy->fast_switch_enabled);
	/* What another governor does is unknown, as it is under the policy bss. */
	domain->current_khz = policy ? policy->cur : full_khz(domain);
	domain->coming_khz = domain->current_khz;
	raw_spin_unlock_irq(&domain->lock);
	rt_mutex_unlock(&domain->switch_mutex);
	ss_frequency_repeat(domain);
}

u64 ss_frequency_lead_ns(u64 transition_ns)
{
	return transition_ns + SWITCH_WORK_NS;
}

u64 ss_frequency_count(struct ss_cpu *cpu, u64 now_ns)
{
	struct ss_domain *domain = cpu->domain;
	u64 work;

	raw_spin_lock(&domain->lock);
	count_work(domain, now_ns);
	work = domain->work;
	raw_spin_unlock(&domain->lock);
	return work;
}

void ss_frequency_mark(struct ss_cpu *cpu, u64 now_ns)
{
	cpu->span_began_ns = now_ns;
	cpu->span_began_work = ss_frequency_count(cpu, now_ns);
}

u32 ss_frequency_for_span(const struct ss_cpu *cpu)
{
	const struct ss_domain *domain = cpu->domain;
	const struct slotshift_span *span = &cpu->span;
	/* A decision from before the governor was claimed names no frequency. */
	const u32 khz = span->khz ?: full_khz(domain);

	if (span->action != SS_RUN || !READ_ONCE(domain->switched_by_worker))
		return khz;
	/* The worker takes its time from the job, so the job runs faster by at least that much. */
	return khz + DIV64_U64_ROUND_UP(
			     (u64)full_khz(domain) * SWITCH_WORK_NS,
			     max_t(u64, ss_duration_ns(span->end - span->start), SWITCH_WORK_NS));
}

u64 ss_frequency_begin_span(struct ss_cpu *cpu, u64 now_ns)
{
	const struct ss_domain *domain = cpu->domain;
	const u32 khz = ss_frequency_for_span(cpu);

	ss_frequency_request(cpu, khz, now_ns);
	ss_frequency_mark(cpu, now_ns);
	return khz < full_khz(domain) ? ss_frequency_lead_ns(domain->transition_ns) : 0;
}

u32 ss_frequency_delivered(struct ss_cpu *cpu, u64 now_ns)
{
	const struct ss_domain *domain = cpu->domain;
	const u32 decided = cpu->core->decision.speed;
	const u64 ticks = (now_ns >> TICK_BITS) - (cpu->span_began_ns >> TICK_BITS);
	const u64 work = ss_frequency_count(cpu, now_ns) - cpu->span_began_work;
	/* A raise for a guest that wakes cannot be asked for early. */
	const u64 raise = max(ticks / 8, ss_frequency_lead_ns(domain->transition_ns) >> TICK_BITS);
	/* Like a late dispatch, a late raise is a switching cost if the margin covers it. */
	const u64 forgiven = (u64)decided * min(ss_grid.margin_ns >> TICK_BITS, raise);
	u64 average;

	if (!ticks)
		return decided;
	average = div64_u64(work, ticks);
	if (average < decided)
		return work + forgiven >= decided * ticks ? decided : average;
	return max(decided, domain->khz[step_at_or_below(domain, average)]);
}
