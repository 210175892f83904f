// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/node.h"

#include "control/admission.h"
#include "control/cpus.h"
#include "control/energy.h"
#include "control/incidents.h"
#include "control/io.h"
#include "control/vcpu.h"
#include "run/decider.h"
#include "run/triggers.h"

#define SETTABLE_FLAGS                                                                             \
	(SLOTSHIFT_CONFIG_TAI | SLOTSHIFT_CONFIG_KEEP_ORIGIN | SLOTSHIFT_CONFIG_MODULE_CORE |      \
	 SLOTSHIFT_CONFIG_FAIR_SERVER)
/* Far enough back for TAI in 2116, and near enough that no time in nanoseconds wraps. */
#define EARLIEST_ORIGIN_NS (S64_MIN / 2)

static bool aligned_to_tai;
static bool beside_fair_server;
static u32 node_cap_ppm;
static u64 node_raise_ns;
/* The CPUs of the request in hand: too large for the stack. */
static struct cpumask wanted;

static s64 tai_origin_ns(void)
{
	return -ktime_to_ns(ktime_mono_to_any(0, TK_OFFS_TAI));
}

s64 ss_node_clock_step_ns(void)
{
	return aligned_to_tai ? ss_origin_at(ktime_get_ns()) - tai_origin_ns() : 0;
}

static int read_config(const struct slotshift_config *config)
{
	if (config->abi != SLOTSHIFT_ABI)
		return -EPROTO;
	if (config->flags & ~SETTABLE_FLAGS || config->slot_ns < SLOTSHIFT_MIN_SLOT_NS ||
	    config->slot_ns > SLOTSHIFT_MAX_SLOT_NS || config->margin_ns > NSEC_PER_SEC ||
	    config->raise_ns > SLOTSHIFT_MAX_RAISE_NS || !config->cap_ppm ||
	    config->cap_ppm > SS_PPM || config->origin_ns > 0 ||
	    config->origin_ns < EARLIEST_ORIGIN_NS)
		return -EINVAL;
	cpumask_clear(&wanted);
	for (unsigned int id = 0; id < SLOTSHIFT_MAX_CPUS; id++) {
		if (!(config->cpus[id / 64] & BIT_ULL(id % 64)))
			continue;
		if (id >= nr_cpu_ids || !cpu_present(id))
			return -ENODEV;
		cpumask_set_cpu(id, &wanted);
	}
	if (config->flags & SLOTSHIFT_CONFIG_MODULE_CORE &&
	    cpumask_subset(cpu_online_mask, &wanted))
		return -EDOM;
	return cpumask_empty(&wanted) ? -EINVAL : 0;
}

static void stop_cpus_outside(const struct cpumask *kept)
{
	unsigned int id;

	for_each_cpu(id, &ss_managed) {
		if (cpumask_test_cpu(id, kept))
			continue;
		ss_cpu_stop(ss_cpu_of(id));
		cpumask_clear_cpu(id, &ss_managed);
	}
}

static int start_wanted_cpus(void)
{
	const struct ss_breather_terms breathers =
		beside_fair_server ? ss_breathers_beside_fair_server(ss_grid.slot_ns)
				   : ss_breathers_for(ss_grid.slot_ns);
	unsigned int id;

	for_each_cpu(id, &wanted) {
		struct ss_cpu *cpu = ss_cpu_of(id);
		const int error =
			cpu->schedule.core ? 0 : ss_cpu_start(cpu, node_cap_ppm, breathers);

		if (error)
			return error;
		cpumask_set_cpu(id, &ss_managed);
		raw_spin_lock_irq(&cpu->lock);
		cpu->schedule.core->cap_ppm = node_cap_ppm;
		raw_spin_unlock_irq(&cpu->lock);
	}
	return 0;
}

/* True if the request would leave a vCPU without its core, or with more than the cap allows. */
static bool displaces_vcpus(const struct slotshift_config *config)
{
	struct ss_vcpu *vcpu;
	unsigned long id;

	xa_for_each(&ss_vcpus, id, vcpu) {
		ss_for_each_seat(seat, vcpu) {
			const struct ss_core *core = ss_snapshot(seat->cpu, NULL);

			if (!cpumask_test_cpu(seat->cpu->id, &wanted) ||
			    ss_reserved(core) * SS_PPM > (u64)core->cycle * config->cap_ppm)
				return true;
		}
	}
	return false;
}

int ss_node_configure(struct slotshift_config *config)
{
	const bool tai = config->flags & SLOTSHIFT_CONFIG_TAI;
	const bool fair_server = config->flags & SLOTSHIFT_CONFIG_FAIR_SERVER;
	s64 origin_ns = tai ? tai_origin_ns() : 0;
	int error = read_config(config);

	if (error)
		return error;
	if (config->flags & SLOTSHIFT_CONFIG_KEEP_ORIGIN)
		origin_ns = config->origin_ns;
	if (!xa_empty(&ss_vcpus)) {
		if (config->slot_ns != ss_grid.slot_ns || tai != aligned_to_tai ||
		    displaces_vcpus(config))
			return -EBUSY;
	} else if (config->slot_ns != ss_grid.slot_ns ||
		   origin_ns != ss_origin_at(ktime_get_ns()) || config->cap_ppm < node_cap_ppm ||
		   fair_server != beside_fair_server) {
		ss_node_reset();
		beside_fair_server = fair_server;
		ss_grid.slot_ns = config->slot_ns;
		ss_grid.origin_ns = origin_ns;
		WRITE_ONCE(ss_grid.slew, NULL);
	}
	aligned_to_tai = tai;
	node_cap_ppm = config->cap_ppm;
	WRITE_ONCE(ss_grid.margin_ns, config->margin_ns);

	ss_decider_stop();
	stop_cpus_outside(&wanted);
	ss_io_end_on(&wanted);
	error = start_wanted_cpus();
	node_raise_ns = config->raise_ns;
	ss_energy_set_raise(node_raise_ns);
	if (!error && config->flags & SLOTSHIFT_CONFIG_MODULE_CORE)
		error = ss_decider_start(&ss_managed);
	ss_node_get_config(config);
	return error;
}

int ss_node_slew(struct slotshift_slew *slew)
{
	unsigned int id;

	if (!aligned_to_tai || slew->ppm > SLOTSHIFT_MAX_SLEW_PPM || slew->target_ns > 0 ||
	    slew->target_ns < EARLIEST_ORIGIN_NS)
		return -EINVAL;
	if (slew->ppm && ss_grid_slew(slew->target_ns, slew->ppm)) {
		for_each_cpu(id, &ss_managed) {
			struct ss_cpu *cpu = ss_cpu_of(id);

			raw_spin_lock_irq(&cpu->lock);
			ss_timer_rearm(cpu);
			raw_spin_unlock_irq(&cpu->lock);
		}
	}
	slew->origin_ns = ss_origin_at(ktime_get_ns());
	slew->clock_step_ns = slew->origin_ns - tai_origin_ns();
	return 0;
}

int ss_node_set_margin(u64 margin_ns)
{
	if (margin_ns > NSEC_PER_SEC)
		return -EINVAL;
	WRITE_ONCE(ss_grid.margin_ns, margin_ns);
	return 0;
}

void ss_node_get_config(struct slotshift_config *config)
{
	unsigned int id;

	*config = (struct slotshift_config){
		.abi = SLOTSHIFT_ABI,
		.flags = (aligned_to_tai ? SLOTSHIFT_CONFIG_TAI : 0) |
			 (beside_fair_server ? SLOTSHIFT_CONFIG_FAIR_SERVER : 0) |
			 (ss_decider_runs() ? SLOTSHIFT_CONFIG_MODULE_CORE : 0),
		.slot_ns = ss_grid.slot_ns,
		.cap_ppm = node_cap_ppm,
		.margin_ns = ss_grid.margin_ns,
		.raise_ns = node_raise_ns,
		.origin_ns = ss_origin_at(ktime_get_ns()),
	};
	for_each_cpu(id, &ss_managed)
		config->cpus[id / 64] |= BIT_ULL(id % 64);
}

void ss_node_reset(void)
{
	struct ss_vcpu *vcpu;
	unsigned long id;

	xa_for_each(&ss_vcpus, id, vcpu)
		ss_vcpu_remove(vcpu);
	ss_incidents_forget();
	ss_io_end_on(cpu_possible_mask);
	ss_decider_stop();
	stop_cpus_outside(cpu_none_mask);
}
