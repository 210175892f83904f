// SPDX-License-Identifier: GPL-2.0-or-later
#include "energy.h"

#include "admission.h"
#include "core/policy/policies.h"
#include "governor.h"
#include "sleep.h"
#include "timer.h"

static_assert(SLOTSHIFT_MAX_FREQUENCIES == SS_MAX_SPEEDS);

static enum ss_policy possible_policy(const struct ss_cpu *cpu, const struct ss_domain *domain)
{
	if (domain && READ_ONCE(domain->policy))
		return cpu->policy.policy;
	return ss_policy_of(cpu->policy.policy)->sleeps ? SS_DPM : SS_BSS;
}

static u32 critical_speed(const struct slotshift_policy *policy, const struct ss_energy *energy)
{
	const u64 full = energy->speeds[energy->speed_count - 1];
	const s64 wanted = policy->critical_khz ?: div_u64(full * policy->critical_ppm, SS_PPM);
	u32 nearest = energy->speeds[0];

	for (u32 i = 1; i < energy->speed_count; i++) {
		if (abs(energy->speeds[i] - wanted) <= abs(nearest - wanted))
			nearest = energy->speeds[i];
	}
	return nearest;
}

/* Without a domain the speeds stay as they were: a job that has been slowed is charged in them. */
static void install(struct ss_cpu *cpu, struct ss_domain *domain)
{
	struct ss_energy energy = cpu->core->energy;
	struct ss_domain *former = cpu->domain;
	u64 lead_ns = 0;

	energy.policy = possible_policy(cpu, domain);
	energy.reserve = cpu->policy.reserve;
	energy.shortest_sleep = ss_sleep_survey(cpu);
	if (domain) {
		energy.speed_count = domain->count;
		memcpy(energy.speeds, domain->khz, sizeof(energy.speeds));
		lead_ns += ss_frequency_lead_ns(domain->transition_ns);
	}
	energy.critical_speed = critical_speed(&cpu->policy, &energy);
	if (ss_policy_of(energy.policy)->sleeps)
		lead_ns += ss_sleep_lead_ns(cpu);

	raw_spin_lock_irq(&cpu->lock);
	ss_set_energy(cpu->core, &energy, ss_first_open_tick(cpu, 0));
	cpu->longest_lead_ns = lead_ns;
	cpu->domain = domain;
	if (domain != former)
		WRITE_ONCE(cpu->wanted_khz, U32_MAX);
	if (domain && domain != former)
		ss_frequency_mark(cpu, ktime_get_ns());
	ss_timer_rearm(cpu);
	raw_spin_unlock_irq(&cpu->lock);

	if (former && former != domain)
		ss_governor_release(former);
	ss_refresh_spare(cpu);
}

int ss_energy_set(struct ss_cpu *cpu, const struct slotshift_policy *policy)
{
	struct ss_domain *domain = NULL;

	if (policy->policy >= SS_POLICY_COUNT || policy->reserve > SS_HORIZON ||
	    policy->critical_khz > SS_MAX_SPEED || policy->critical_ppm > SS_PPM)
		return -EINVAL;
	if (policy->policy != SS_BSS && !READ_ONCE(cpu->active))
		return -EHOSTDOWN;
	/* One that only sleeps takes the governor where it can, to stay at full speed. */
	if (policy->policy != SS_BSS && !ss_governor_obstacle(cpu))
		domain = ss_governor_claim(cpu);
	if (IS_ERR(domain))
		return PTR_ERR(domain);
	if (ss_policy_of(policy->policy)->slows_down && !domain)
		return -EOPNOTSUPP;
	cpu->policy = *policy;
	install(cpu, domain);
	return 0;
}

void ss_energy_follow_governor(struct ss_cpu *cpu)
{
	if (cpu->core->energy.policy != possible_policy(cpu, cpu->domain))
		install(cpu, cpu->domain);
}

void ss_energy_stop(struct ss_cpu *cpu)
{
	cpu->policy = (struct slotshift_policy){ .policy = SS_BSS };
	install(cpu, NULL);
}
