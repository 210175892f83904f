// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The CPUs of a domain each ask for a frequency, and the highest request wins. A lower frequency
 * counts from the moment it is asked for, a higher one only after the transition latency. Jobs are
 * charged from the resulting sum of work, not from what was decided.
 */
#include "platform/frequency.h"

#include "platform/sleep.h"
#include "platform/worker.h"
#include "record/grid.h"

/* For the timer, and the worker where the driver has no fast switch. */
#define SWITCH_WORK_NS (30 * NSEC_PER_USEC)
/* Work is counted in units of this many bits of nanoseconds, so that hours of it fit. */
#define UNIT_BITS 10

/* A CPU's part in its domain. */
struct member {
	struct ss_domain *domain;
	/* The domain's work when the present stretch began. */
	u64 began_ns;
	u64 began_work;
	/* These two are under the domain's lock. */
	u32 wanted_khz;
	u64 awake_ns[SLOTSHIFT_MAX_FREQUENCIES];
};

static DEFINE_PER_CPU(struct member, members) = { .wanted_khz = U32_MAX };

struct ss_domain *ss_frequency_domain(unsigned int cpu)
{
	return READ_ONCE(per_cpu(members, cpu).domain);
}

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
		if (ss_frequency_domain(id) && !ss_sleep_in_force(id))
			per_cpu(members, id).awake_ns[step] += duration_ns;
	}
}

static void count_up_to(struct ss_domain *domain, u64 time_ns)
{
	if (time_ns <= domain->counted_ns)
		return;
	domain->work +=
		domain->current_khz * ((time_ns >> UNIT_BITS) - (domain->counted_ns >> UNIT_BITS));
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
		highest = max(highest, READ_ONCE(per_cpu(members, id).wanted_khz));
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

static void apply_frequency(unsigned int cpu)
{
	struct ss_domain *domain = ss_frequency_domain(cpu);

	if (domain)
		switch_slowly(domain);
}

/* Some drivers advise a pause between switches. Staying fast is always safe. */
static bool too_soon_to_lower(const struct ss_domain *domain, u64 now_ns)
{
	return domain->target_khz < domain->requested_khz &&
	       now_ns < domain->requested_ns + domain->policy->transition_delay_us * NSEC_PER_USEC;
}

static void request_khz(unsigned int cpu, u32 khz, u64 now_ns)
{
	struct ss_domain *domain = ss_frequency_domain(cpu);

	raw_spin_lock(&domain->lock);
	WRITE_ONCE(per_cpu(members, cpu).wanted_khz, khz);
	if (!domain->policy)
		goto unlock;
	update_target(domain);
	if (domain->target_khz == domain->requested_khz || too_soon_to_lower(domain, now_ns))
		goto unlock;
	if (domain->policy->fast_switch_enabled)
		switch_fast(domain, now_ns);
	else
		ss_worker_ask(cpu, SS_SET_FREQUENCY);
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

/* Returns the sum of work. */
static u64 work_until(struct ss_domain *domain, u64 now_ns)
{
	u64 work;

	raw_spin_lock(&domain->lock);
	count_work(domain, now_ns);
	work = domain->work;
	raw_spin_unlock(&domain->lock);
	return work;
}

void ss_frequency_count(unsigned int cpu, u64 now_ns)
{
	work_until(ss_frequency_domain(cpu), now_ns);
}

static void count_from(struct member *member, u64 now_ns)
{
	member->began_ns = now_ns;
	member->began_work = work_until(member->domain, now_ns);
}

void ss_frequency_join(unsigned int cpu, struct ss_domain *domain, u64 now_ns)
{
	struct member *member = per_cpu_ptr(&members, cpu);

	WRITE_ONCE(member->domain, domain);
	WRITE_ONCE(member->wanted_khz, U32_MAX);
	if (domain)
		count_from(member, now_ns);
}

void ss_frequency_times(unsigned int cpu, u64 *awake_ns, u64 now_ns)
{
	struct member *member = per_cpu_ptr(&members, cpu);

	if (member->domain)
		work_until(member->domain, now_ns);
	memcpy(awake_ns, member->awake_ns, sizeof(member->awake_ns));
}

void ss_frequency_forget_times(unsigned int cpu)
{
	memset(per_cpu(members, cpu).awake_ns, 0, sizeof_field(struct member, awake_ns));
}

static u32 khz_for(const struct ss_domain *domain, u32 khz, u64 job_ns)
{
	khz = khz ?: full_khz(domain);
	if (!job_ns || !READ_ONCE(domain->switched_by_worker))
		return khz;
	/* The worker takes its time from the job, so the job runs faster by at least that much. */
	return khz + DIV64_U64_ROUND_UP((u64)full_khz(domain) * SWITCH_WORK_NS,
					max_t(u64, job_ns, SWITCH_WORK_NS));
}

void ss_frequency_prepare(unsigned int cpu, u32 khz, u64 job_ns, u64 now_ns)
{
	const struct member *member = per_cpu_ptr(&members, cpu);

	request_khz(cpu, max(member->wanted_khz, khz_for(member->domain, khz, job_ns)), now_ns);
}

u64 ss_frequency_begin(unsigned int cpu, u32 khz, u64 job_ns, u64 now_ns)
{
	struct member *member = per_cpu_ptr(&members, cpu);
	const struct ss_domain *domain = member->domain;

	khz = khz_for(domain, khz, job_ns);
	request_khz(cpu, khz, now_ns);
	count_from(member, now_ns);
	return khz < full_khz(domain) ? ss_frequency_lead_ns(domain->transition_ns) : 0;
}

u32 ss_frequency_delivered(unsigned int cpu, u32 decided, u64 now_ns)
{
	const struct member *member = per_cpu_ptr(&members, cpu);
	struct ss_domain *domain = member->domain;
	const u64 units = (now_ns >> UNIT_BITS) - (member->began_ns >> UNIT_BITS);
	const u64 work = work_until(domain, now_ns) - member->began_work;
	/* A raise for a guest that wakes cannot be asked for early. */
	const u64 raise = max(units / 8, ss_frequency_lead_ns(domain->transition_ns) >> UNIT_BITS);
	/* Like a late dispatch, a late raise is a switching cost if the margin covers it. */
	const u64 forgiven = (u64)decided * min(ss_grid.margin_ns >> UNIT_BITS, raise);
	u64 average;

	if (!units)
		return decided;
	average = div64_u64(work, units);
	if (average < decided)
		return work + forgiven >= decided * units ? decided : average;
	return max(decided, domain->khz[step_at_or_below(domain, average)]);
}

void ss_frequency_init(void)
{
	ss_worker_assign(SS_SET_FREQUENCY, apply_frequency);
}
