// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/jobs.h"

#include "control/managed.h"

/* The id of a job that has this id or this vCPU, or 0. */
static u64 find(struct ss_cpu *cpu, u64 id, const struct ss_vcpu *vcpu)
{
	u64 found = 0;

	raw_spin_lock_irq(&cpu->lock);
	for (u32 i = 0; i < cpu->schedule.core->aperiodic_count && !found; i++) {
		const struct ss_identity *who = &ss_aperiodic_at(cpu->schedule.core, i)->who;

		if (vcpu ? who->owner == vcpu->owner : who->id == id)
			found = who->id;
	}
	raw_spin_unlock_irq(&cpu->lock);
	return found;
}

u64 ss_job_of(const struct ss_vcpu *vcpu)
{
	return find(vcpu->cpu, 0, vcpu);
}

struct ss_cpu *ss_job_cpu(u64 id)
{
	unsigned int cpu;

	for_each_cpu(cpu, &ss_managed) {
		if (find(ss_cpu_of(cpu), id, NULL))
			return ss_cpu_of(cpu);
	}
	return NULL;
}
