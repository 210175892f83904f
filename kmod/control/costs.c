// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/costs.h"

#include "control/admission.h"
#include "control/energy.h"
#include "control/managed.h"
#include "core/state/costs.h"

/* New costs need a new spare index, so one that moves by less than a part in so many stays. */
#define PARTS_OF_NOISE 8
/* The host's share is a few interrupts in a sample, and varies by about this much. */
#define HOST_NOISE_PPM 2000

static DEFINE_PER_CPU(struct slotshift_costs, measured_costs);
static DEFINE_PER_CPU(struct slotshift_costs, adopted_costs);

static bool hears_guests;

static u32 ticks_for(u32 duration_ns)
{
	return DIV_ROUND_UP_ULL((u64)duration_ns << SS_SLOT_BITS, ss_grid.slot_ns);
}

struct slotshift_costs ss_costs_follow(struct ss_cpu *cpu)
{
	const struct slotshift_costs costs = ss_costs_estimate(&cpu->ledger.costs, &cpu->lock);
	u64 step_ns = costs.timer_ns + costs.switch_ns;
	unsigned int id;

	per_cpu(measured_costs, cpu->id) = costs;
	raw_spin_lock_irq(&cpu->lock);
	cpu->schedule.core->clock.switch_ticks = ticks_for(costs.switch_ns);
	raw_spin_unlock_irq(&cpu->lock);
	for_each_cpu(id, &ss_managed)
		step_ns = max_t(u64, step_ns,
				per_cpu(measured_costs, id).timer_ns +
					per_cpu(measured_costs, id).switch_ns);
	WRITE_ONCE(ss_grid.step_ns, step_ns);
	return costs;
}

static u32 steadied(u32 adopted, u32 measured, u32 noise)
{
	return abs((s64)measured - adopted) > adopted / PARTS_OF_NOISE + noise ? measured : adopted;
}

void ss_costs_adopt(struct ss_cpu *cpu, struct slotshift_adopt_costs *answer)
{
	struct slotshift_costs *adopted = per_cpu_ptr(&adopted_costs, cpu->id);
	struct slotshift_costs measured;
	struct ss_core *core = cpu->schedule.core;
	struct ss_costs costs;

	if (answer->rehearsed) {
		raw_spin_lock_irq(&cpu->lock);
		ss_costs_distrust(&cpu->ledger.costs);
		raw_spin_unlock_irq(&cpu->lock);
	}
	measured = ss_costs_follow(cpu);
	*adopted = (struct slotshift_costs){
		.timer_ns = steadied(adopted->timer_ns, measured.timer_ns, 0),
		.wake_ns = steadied(adopted->wake_ns, measured.wake_ns, 0),
		.switch_ns = steadied(adopted->switch_ns, measured.switch_ns, 0),
		.host_ppm = steadied(adopted->host_ppm, measured.host_ppm,
				     adopted->host_ppm ? HOST_NOISE_PPM : 0),
	};
	costs = (struct ss_costs){ ticks_for(adopted->switch_ns), ticks_for(adopted->wake_ns),
				   adopted->host_ppm, !!answer->waived };
	if (memcmp(&costs, &core->costs, sizeof(costs))) {
		raw_spin_lock_irq(&cpu->lock);
		ss_set_costs(core, costs);
		raw_spin_unlock_irq(&cpu->lock);
		ss_refresh_spare(cpu);
		ss_energy_follow_vcpus(cpu);
	}
	hears_guests |= answer->hears;
	answer->hears = hears_guests;
	answer->costs = *adopted;
	answer->overloaded = !ss_costs_fit(ss_snapshot(cpu, NULL));
}
