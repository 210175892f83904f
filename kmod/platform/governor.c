// SPDX-License-Identifier: GPL-2.0-or-later
#include "platform/governor.h"

#include <linux/cpu.h>

#include "platform/chores.h"
#include "platform/raise.h"
#include "platform/speed.h"

#define NAME "slotshift"

static DEFINE_PER_CPU(struct ss_domain, domains);
static bool registered;

static struct ss_domain *domain_of(const struct cpufreq_policy *policy)
{
	return per_cpu_ptr(&domains, cpumask_first(policy->related_cpus));
}

/* Only a policy of ours may choose this governor, so that an unload knows what to restore. */
static int governor_init(struct cpufreq_policy *policy)
{
	if (!READ_ONCE(domain_of(policy)->former_governor[0]))
		return -EPERM;
	/* On PREEMPT_RT the fast path of amd-pstate takes a lock that sleeps. */
	if (!str_has_prefix(cpufreq_get_current_driver(), "amd"))
		cpufreq_enable_fast_switch(policy);
	return 0;
}

static int governor_start(struct cpufreq_policy *policy)
{
	ss_frequency_control(domain_of(policy), policy);
	ss_chores_request();
	return 0;
}

static void governor_stop(struct cpufreq_policy *policy)
{
	ss_frequency_control(domain_of(policy), NULL);
	ss_chores_request();
}

static void governor_limits(struct cpufreq_policy *policy)
{
	ss_frequency_repeat(domain_of(policy));
}

/* It has no owner: being in use must not stop an unload, which restores the former governors. */
static struct cpufreq_governor governor = {
	.name = NAME,
	.flags = CPUFREQ_GOV_STRICT_TARGET,
	.init = governor_init,
	.exit = cpufreq_disable_fast_switch,
	.start = governor_start,
	.stop = governor_stop,
	.limits = governor_limits,
};

/* No function for this is exported, so call the handler of the policy's scaling_governor file. */
static int set_governor(struct cpufreq_policy *policy, const char *name)
{
	const struct kobj_type *type = policy->kobj.ktype;

	for (struct attribute **file = type->default_groups[0]->attrs; *file; file++) {
		if (!strcmp((*file)->name, "scaling_governor"))
			return min_t(
				ssize_t, 0,
				type->sysfs_ops->store(&policy->kobj, *file, name, strlen(name)));
	}
	return -ENOENT;
}

static enum slotshift_obstacle obstacle_of(const struct cpufreq_policy *policy,
					   const struct cpumask *managed)
{
	u32 khz[SLOTSHIFT_MAX_FREQUENCIES];

	if (!policy->governor)
		return SLOTSHIFT_DRIVER_TAKES_NO_GOVERNOR;
	if (ss_list_frequencies(policy, khz) < 2)
		return SLOTSHIFT_ONE_FREQUENCY;
	if (ss_raise_is_too_slow(policy->cpuinfo.transition_latency))
		return SLOTSHIFT_SWITCHES_TOO_SLOWLY;
	if (!cpumask_subset(policy->cpus, managed))
		return SLOTSHIFT_SHARED_WITH_UNMANAGED_CPU;
	return SLOTSHIFT_NO_OBSTACLE;
}

enum slotshift_obstacle ss_governor_obstacle(unsigned int cpu, const struct cpumask *managed)
{
	struct cpufreq_policy *policy = registered ? cpufreq_cpu_get(cpu) : NULL;
	enum slotshift_obstacle obstacle;

	if (!policy)
		return SLOTSHIFT_NO_DRIVER;
	down_read(&policy->rwsem);
	obstacle = obstacle_of(policy, managed);
	up_read(&policy->rwsem);
	cpufreq_cpu_put(policy);
	return obstacle;
}

/* Notes what the domain can do and who governs it, unless we do. */
static int survey(struct ss_domain *domain, const struct cpufreq_policy *policy)
{
	u32 khz[SLOTSHIFT_MAX_FREQUENCIES];
	const u32 count = ss_list_frequencies(policy, khz);

	if (!policy->governor || !count)
		return -EOPNOTSUPP;
	if (policy->governor == &governor)
		return 0;
	strscpy(domain->former_governor, policy->governor->name, CPUFREQ_NAME_LEN);
	raw_spin_lock_irq(&domain->lock);
	memcpy(domain->khz, khz, sizeof(khz));
	domain->count = count;
	domain->declared_ns = policy->cpuinfo.transition_latency;
	domain->measured = false;
	raw_spin_unlock_irq(&domain->lock);
	return 0;
}

struct ss_domain *ss_governor_claim(unsigned int cpu)
{
	struct cpufreq_policy *policy = cpufreq_cpu_get(cpu);
	struct ss_domain *domain;
	int error;

	if (!policy)
		return ERR_PTR(-EOPNOTSUPP);
	domain = domain_of(policy);
	down_read(&policy->rwsem);
	error = survey(domain, policy);
	up_read(&policy->rwsem);
	error = error ?: set_governor(policy, NAME);
	cpufreq_cpu_put(policy);
	if (error && !ss_frequency_domain(cpu))
		ss_governor_release(domain);
	return error ? ERR_PTR(error) : domain;
}

static bool is_claimed(const struct ss_domain *domain)
{
	unsigned int id;

	for_each_possible_cpu(id) {
		if (ss_frequency_domain(id) == domain)
			return true;
	}
	return false;
}

/* The policy of a domain that has a CPU online, with a reference; else NULL. */
static struct cpufreq_policy *get_policy(const struct ss_domain *domain)
{
	unsigned int id;

	for_each_online_cpu(id) {
		struct cpufreq_policy *policy = cpufreq_cpu_get(id);

		if (policy && domain_of(policy) == domain)
			return policy;
		if (policy)
			cpufreq_cpu_put(policy);
	}
	return NULL;
}

/* A domain that is offline comes back under our governor, and ss_governor_tidy() tries again. */
void ss_governor_release(struct ss_domain *domain)
{
	struct cpufreq_policy *policy = get_policy(domain);
	char former[CPUFREQ_NAME_LEN];

	if (!policy)
		return;
	if (is_claimed(domain)) {
		down_read(&policy->rwsem);
		ss_frequency_repeat(domain);
		up_read(&policy->rwsem);
	} else {
		strscpy(former, domain->former_governor, sizeof(former));
		WRITE_ONCE(domain->former_governor[0], 0);
		/* The former governor may have been unloaded since. */
		if (READ_ONCE(policy->governor) == &governor && set_governor(policy, former))
			set_governor(policy, "performance");
	}
	cpufreq_cpu_put(policy);
}

void ss_governor_tidy(void)
{
	unsigned int id;

	for_each_possible_cpu(id) {
		struct ss_domain *domain = per_cpu_ptr(&domains, id);

		if (domain->former_governor[0] && !is_claimed(domain))
			ss_governor_release(domain);
	}
}

int ss_governor_init(void)
{
	unsigned int id;

	for_each_possible_cpu(id) {
		struct ss_domain *domain = per_cpu_ptr(&domains, id);

		raw_spin_lock_init(&domain->lock);
		rt_mutex_init(&domain->switch_mutex);
	}
	/* It fails under cpufreq.off=1, where the module is still of use. */
	registered = !cpufreq_register_governor(&governor);
	return 0;
}

void ss_governor_exit(void)
{
	unsigned int id;

	if (!registered)
		return;
	/* No CPU is half online with our governor in hand. */
	cpus_read_lock();
	cpufreq_unregister_governor(&governor);
	cpus_read_unlock();
	/* Wait for a write to scaling_governor that has found ours already. */
	for_each_possible_cpu(id) {
		struct cpufreq_policy *policy = cpufreq_cpu_get(id);

		if (!policy)
			continue;
		down_write(&policy->rwsem);
		up_write(&policy->rwsem);
		cpufreq_cpu_put(policy);
	}
}
