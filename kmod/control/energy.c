// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/energy.h"

#include "control/admission.h"
#include "control/managed.h"
#include "core/policy/policies.h"
#include "platform/cycles.h"
#include "platform/governor.h"
#include "platform/raise.h"
#include "platform/sleep.h"
#include "run/decider.h"
#include "run/step.h"
#include "run/triggers.h"

static_assert(SLOTSHIFT_MAX_FREQUENCIES == SS_MAX_SPEEDS);

/* As asked for. */
static DEFINE_PER_CPU(struct slotshift_policy, asked_policies);
/* What the core plans with. */
static DEFINE_PER_CPU(struct ss_raise_time, planned_raises);
static DEFINE_PER_CPU(bool, occupied);

const struct slotshift_policy *ss_energy_asked(const struct ss_cpu *cpu)
{
	return per_cpu_ptr(&asked_policies, cpu->id);
}

static enum ss_policy possible_policy(const struct ss_cpu *cpu, const struct ss_domain *domain)
{
	if (domain && READ_ONCE(domain->policy))
		return ss_energy_asked(cpu)->policy;
	return ss_policy_of(ss_energy_asked(cpu)->policy)->sleeps ? SS_DPM : SS_BSS;
}

enum ss_policy ss_energy_effective(const struct ss_cpu *cpu)
{
	return possible_policy(cpu, ss_frequency_domain(cpu->id));
}

/* A core with no vCPU and no table has nobody to stay awake for. */
static enum ss_policy planned_policy(const struct ss_cpu *cpu, const struct ss_domain *domain)
{
	const enum ss_policy policy = possible_policy(cpu, domain);

	return policy == SS_BSS && !per_cpu(occupied, cpu->id) ? SS_DPM : policy;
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

static void measure_if_it_slows_down(const struct ss_cpu *cpu)
{
	if (ss_policy_of(cpu->schedule.core->energy.policy)->slows_down)
		ss_raise_measure(cpu->id);
}

/* Without a domain the speeds stay as they were: a job that has been slowed is charged in them. */
static void install(struct ss_cpu *cpu, struct ss_domain *domain)
{
	struct ss_energy energy = cpu->schedule.core->energy;
	struct ss_domain *former = ss_frequency_domain(cpu->id);
	u64 lead_ns = 0;

	ss_raise_stop(cpu->id);
	if (domain)
		per_cpu(planned_raises, cpu->id) = ss_raise_update(domain);
	energy.policy = planned_policy(cpu, domain);
	energy.reserve = ss_energy_asked(cpu)->reserve;
	energy.shortest_sleep =
		ss_slots_in(ss_sleep_survey(cpu->id, ss_policy_of(energy.policy)->sleeps));
	energy.raise_ticks = 0;
	if (domain) {
		energy.speed_count = domain->count;
		memcpy(energy.speeds, domain->khz, sizeof(energy.speeds));
		lead_ns += ss_frequency_lead_ns(domain->transition_ns);
		if (ss_frequency_raise_is_slow(domain)) {
			/* The timer that asks for it may be late, while the plan's times stand. */
			lead_ns += ss_grid.margin_ns;
			energy.raise_ticks =
				DIV64_U64_ROUND_UP(lead_ns << SS_SLOT_BITS, ss_grid.slot_ns);
		}
	}
	energy.critical_speed = critical_speed(ss_energy_asked(cpu), &energy);
	if (ss_policy_of(energy.policy)->sleeps)
		lead_ns += ss_sleep_lead_ns(cpu->id);

	raw_spin_lock_irq(&cpu->lock);
	ss_set_energy(cpu->schedule.core, &energy, ss_first_open_tick(cpu, 0));
	cpu->steps.longest_lead_ns = lead_ns;
	if (domain != former)
		ss_frequency_join(cpu->id, domain, ktime_get_ns());
	ss_timer_rearm(cpu);
	raw_spin_unlock_irq(&cpu->lock);

	if (former && former != domain)
		ss_governor_release(former);
	ss_refresh_spare(cpu);
	measure_if_it_slows_down(cpu);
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
	if (policy->policy != SS_BSS && !ss_governor_obstacle(cpu->id, &ss_managed))
		domain = ss_governor_claim(cpu->id);
	if (IS_ERR(domain))
		return PTR_ERR(domain);
	if (ss_policy_of(policy->policy)->slows_down && !domain)
		return -EOPNOTSUPP;
	per_cpu(asked_policies, cpu->id) = *policy;
	install(cpu, domain);
	ss_raise_await(cpu->id);
	ss_energy_follow_governor(cpu);
	return 0;
}

static bool raise_has_changed(const struct ss_cpu *cpu, struct ss_domain *domain)
{
	const struct ss_raise_time planned = per_cpu(planned_raises, cpu->id);
	const struct ss_raise_time known = ss_raise_update(domain);

	return known.ns != planned.ns || known.source != planned.source;
}

void ss_energy_follow_governor(struct ss_cpu *cpu)
{
	struct ss_domain *domain = ss_frequency_domain(cpu->id);

	if (cpu->schedule.core->energy.policy != planned_policy(cpu, domain) ||
	    (domain && raise_has_changed(cpu, domain)))
		install(cpu, domain);
	else
		measure_if_it_slows_down(cpu);
}

void ss_energy_set_raise(u64 raise_ns)
{
	unsigned int id;

	ss_raise_set(raise_ns);
	for_each_cpu(id, &ss_managed)
		ss_energy_follow_governor(ss_cpu_of(id));
}

struct slotshift_raise ss_energy_raise(const struct ss_cpu *cpu)
{
	const struct ss_domain *domain = ss_frequency_domain(cpu->id);

	if (!domain || !READ_ONCE(domain->policy))
		return (struct slotshift_raise){ 0 };
	return (struct slotshift_raise){
		.source = per_cpu(planned_raises, cpu->id).source,
		.raise_ns = per_cpu(planned_raises, cpu->id).ns,
		.counted = ss_cycles_are_counted() && !ss_decider_runs(),
	};
}

/* The margin covers the switch, and with its other half a shallow idle state. */
static u64 time_to_wake_ns(const struct ss_vcpu *vcpu)
{
	const u64 latency_ns = (u64)vcpu->spec.latency_us * NSEC_PER_USEC;
	const u64 wait_ns = 2 * ss_duration_ns(vcpu->spec.terms.period - vcpu->spec.terms.budget) +
			    ss_grid.margin_ns / 2;

	if (vcpu->relay)
		return 0;
	if (vcpu->spec.terms.deadline)
		return ss_duration_ns(vcpu->cpu->schedule.core->line.leeway) +
		       ss_grid.margin_ns / 2;
	return latency_ns - min(latency_ns, wait_ns);
}

void ss_energy_follow_vcpus(struct ss_cpu *cpu)
{
	u64 allowed_ns = U64_MAX;
	bool has_work = cpu->schedule.core->reserved;
	bool relays = false;

	for (u32 owner = 0; owner < SLOTSHIFT_MAX_OWNERS; owner++) {
		const struct ss_vcpu *vcpu = cpu->schedule.owners[owner].vcpu;

		has_work |= !!vcpu;
		if (!vcpu || vcpu->spec.vcpu_class != SLOTSHIFT_PERIODIC)
			continue;
		relays |= !!vcpu->relay;
		if (ss_served_at_once(vcpu) || vcpu->relay)
			allowed_ns = min(allowed_ns, time_to_wake_ns(vcpu));
	}
	WRITE_ONCE(cpu->schedule.relays, relays);
	ss_sleep_allow_for_guests(cpu->id, allowed_ns);
	per_cpu(occupied, cpu->id) = has_work;
	ss_energy_follow_governor(cpu);
}

void ss_energy_stop(struct ss_cpu *cpu)
{
	per_cpu(asked_policies, cpu->id) = (struct slotshift_policy){ .policy = SS_BSS };
	per_cpu(occupied, cpu->id) = false;
	install(cpu, NULL);
}
