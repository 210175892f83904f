// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The CPUs of a domain each ask for a frequency, and the highest request wins. A lower frequency
 * counts from the moment it is asked for, a higher one only after the time that a raise takes. Jobs
 * are charged from the resulting sum of work, not from what was decided. Where the CPU counts its
 * own work, that count takes the place of the sum for the time that it was awake.
 */
#include "platform/frequency.h"

#include "platform/cycles.h"
#include "platform/hard_timer.h"
#include "platform/sleep.h"
#include "platform/worker.h"
#include "record/grid.h"

/* Work is counted in units of this many bits of nanoseconds, so that hours of it fit. */
#define UNIT_BITS 10

/* A CPU's part in its domain. */
struct member {
	struct ss_domain *domain;
	/* The domain's work when the present stretch began. */
	u64 began_ns;
	u64 began_work;
	/* Zeros unless it is a job's and began on this CPU. */
	struct ss_cycles began_cycles;
	/* Makes a lowering that was held back. */
	struct hrtimer pause_timer;
	/* These three are under the domain's lock. */
	u32 wanted_khz;
	bool hurries;
	u64 awake_ns[SLOTSHIFT_MAX_FREQUENCIES];
};

/* Allocated, like ss_cpus. */
static struct member __percpu *members __read_mostly;

struct ss_domain *ss_frequency_domain(unsigned int cpu)
{
	return READ_ONCE(per_cpu_ptr(members, cpu)->domain);
}

bool ss_speed_is_known(unsigned int cpu)
{
	const struct ss_domain *domain = ss_frequency_domain(cpu);

	return domain && READ_ONCE(domain->policy);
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
			per_cpu_ptr(members, id)->awake_ns[step] += duration_ns;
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

	for_each_cpu(id, domain->policy->cpus) {
		const struct member *member = per_cpu_ptr(members, id);

		highest = max(highest, member->hurries ? U32_MAX : READ_ONCE(member->wanted_khz));
	}
	domain->target_khz = min(highest, full_khz(domain));
}

/* On one of the domain's CPUs, under its lock: they must not switch in parallel. */
static void switch_fast(struct ss_domain *domain)
{
	const u32 khz = cpufreq_driver_fast_switch(domain->policy, domain->target_khz);

	if (!khz)
		return;
	domain->requested_khz = domain->target_khz;
	/* The CPU may have been held up since its caller read the clock. */
	domain->requested_ns = ktime_get_ns();
	note_frequency(domain, khz, domain->requested_ns);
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

/*
 * Under the domain's lock. Some drivers advise a pause between switches: a lowering waits for its
 * end, since staying fast is always safe, and a raise never does.
 */
static void pursue_target(struct ss_domain *domain, u64 now_ns)
{
	struct hrtimer *pause_timer = &this_cpu_ptr(members)->pause_timer;
	u64 pause_ends_ns;

	if (!domain->policy || !cpumask_test_cpu(smp_processor_id(), domain->policy->cpus))
		return;
	update_target(domain);
	pause_ends_ns = domain->requested_ns + domain->policy->transition_delay_us * NSEC_PER_USEC;
	if (domain->target_khz < domain->requested_khz && now_ns < pause_ends_ns) {
		hrtimer_start(pause_timer, pause_ends_ns, HRTIMER_MODE_ABS_PINNED_HARD);
		return;
	}
	if (hrtimer_is_queued(pause_timer))
		hrtimer_try_to_cancel(pause_timer);
	if (domain->target_khz == domain->requested_khz)
		return;
	if (domain->policy->fast_switch_enabled)
		switch_fast(domain);
	else
		ss_worker_ask(smp_processor_id(), SS_SET_FREQUENCY);
}

static enum hrtimer_restart end_pause(struct hrtimer *timer)
{
	struct ss_domain *domain = ss_frequency_domain(smp_processor_id());

	if (domain) {
		raw_spin_lock(&domain->lock);
		pursue_target(domain, ktime_get_ns());
		raw_spin_unlock(&domain->lock);
	}
	return HRTIMER_NORESTART;
}

static void request_khz(unsigned int cpu, u32 khz, u64 now_ns)
{
	struct ss_domain *domain = ss_frequency_domain(cpu);

	raw_spin_lock(&domain->lock);
	WRITE_ONCE(per_cpu_ptr(members, cpu)->wanted_khz, khz);
	pursue_target(domain, now_ns);
	raw_spin_unlock(&domain->lock);
}

void ss_frequency_hurry(unsigned int cpu, bool hurries, u64 now_ns)
{
	struct ss_domain *domain = ss_frequency_domain(cpu);

	raw_spin_lock(&domain->lock);
	per_cpu_ptr(members, cpu)->hurries = hurries;
	pursue_target(domain, now_ns);
	raw_spin_unlock(&domain->lock);
}

static void repeat_here(void *data)
{
	struct ss_domain *domain = data;

	raw_spin_lock(&domain->lock);
	update_target(domain);
	domain->requested_khz = 0;
	if (domain->policy->fast_switch_enabled)
		switch_fast(domain);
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
	WRITE_ONCE(domain->needs_worker, policy && !policy->fast_switch_enabled);
	/* What another governor does is unknown, as it is under the policy bss. */
	domain->current_khz = policy ? policy->cur : full_khz(domain);
	domain->coming_khz = domain->current_khz;
	raw_spin_unlock_irq(&domain->lock);
	rt_mutex_unlock(&domain->switch_mutex);
	ss_frequency_repeat(domain);
}

u64 ss_frequency_lead_ns(u64 transition_ns)
{
	return transition_ns + READ_ONCE(ss_grid.step_ns);
}

bool ss_frequency_raise_is_slow(const struct ss_domain *domain)
{
	return ss_frequency_lead_ns(domain->transition_ns) > ss_grid.margin_ns;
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
	member->began_cycles = (struct ss_cycles){ 0 };
	member->began_work = work_until(member->domain, now_ns);
}

void ss_frequency_join(unsigned int cpu, struct ss_domain *domain, u64 now_ns)
{
	struct member *member = per_cpu_ptr(members, cpu);

	/* Pairs with the dependency on the pointer that ss_frequency_domain() reads. */
	smp_store_release(&member->domain, domain);
	WRITE_ONCE(member->wanted_khz, U32_MAX);
	if (domain)
		count_from(member, now_ns);
}

void ss_frequency_times(unsigned int cpu, u64 *awake_ns, u64 now_ns)
{
	struct member *member = per_cpu_ptr(members, cpu);

	if (member->domain)
		work_until(member->domain, now_ns);
	memcpy(awake_ns, member->awake_ns, sizeof(member->awake_ns));
}

void ss_frequency_forget_times(unsigned int cpu)
{
	memset(per_cpu_ptr(members, cpu)->awake_ns, 0, sizeof_field(struct member, awake_ns));
}

void ss_frequency_prepare(unsigned int cpu, u32 khz, u64 now_ns)
{
	const struct member *member = per_cpu_ptr(members, cpu);

	request_khz(cpu, max(member->wanted_khz, khz ?: full_khz(member->domain)), now_ns);
}

u64 ss_frequency_begin(unsigned int cpu, u32 khz, bool for_job, u64 now_ns)
{
	struct member *member = per_cpu_ptr(members, cpu);
	const struct ss_domain *domain = member->domain;

	khz = khz ?: full_khz(domain);
	/* First, since a switch brings the sum of work up to a later time. */
	count_from(member, now_ns);
	request_khz(cpu, khz, now_ns);
	if (for_job)
		member->began_cycles = ss_cycles_here();
	return khz < full_khz(domain) ? ss_frequency_lead_ns(domain->transition_ns) : 0;
}

/* The mean frequency of a stretch, of which the sum of work gives this one. */
static u32 correct_by_counters(const struct member *member, u32 summed_khz, u64 units)
{
	const struct ss_domain *domain = member->domain;
	const struct ss_cycles cycles = ss_cycles_here();
	u32 khz = ss_cycles_khz(member->began_cycles, cycles);
	u32 listed_khz;
	u64 awake;

	if (!khz)
		return summed_khz;
	listed_khz = domain->khz[min(step_at_or_below(domain, khz) + 1, domain->count - 1)];
	if (ss_cycles_reach(khz, listed_khz))
		khz = listed_khz;
	awake = min(units, DIV_ROUND_UP_ULL(ss_cycles_awake_ns(member->began_cycles, cycles),
					    1 << UNIT_BITS));
	return div64_u64(khz * awake + summed_khz * (units - awake), units);
}

u32 ss_frequency_delivered(unsigned int cpu, u32 decided, u64 now_ns)
{
	const struct member *member = per_cpu_ptr(members, cpu);
	struct ss_domain *domain = member->domain;
	const u64 units = (now_ns >> UNIT_BITS) - (member->began_ns >> UNIT_BITS);
	u32 mean;

	if (!units)
		return decided;
	mean = div64_u64(work_until(domain, now_ns) - member->began_work, units);
	/* Another CPU's counters are not to be had without waiting for it. */
	if (member->began_cycles.reference && cpu == smp_processor_id())
		mean = correct_by_counters(member, mean, units);
	if (mean >= decided)
		return max(decided, domain->khz[step_at_or_below(domain, mean)]);
	return ss_cycles_reach(mean, decided) ? decided : mean;
}

int ss_frequency_init(void)
{
	unsigned int cpu;

	members = alloc_percpu(struct member);
	if (!members)
		return -ENOMEM;
	for_each_possible_cpu(cpu) {
		per_cpu_ptr(members, cpu)->wanted_khz = U32_MAX;
		ss_hard_timer_init(&per_cpu_ptr(members, cpu)->pause_timer, end_pause);
	}
	ss_worker_assign(SS_SET_FREQUENCY, apply_frequency);
	return 0;
}

void ss_frequency_exit(void)
{
	unsigned int cpu;

	for_each_possible_cpu(cpu)
		hrtimer_cancel(&per_cpu_ptr(members, cpu)->pause_timer);
	free_percpu(members);
}
