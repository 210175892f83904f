// SPDX-License-Identifier: GPL-2.0-or-later
#include "run/cpu.h"

#include "platform/worker.h"

DEFINE_PER_CPU(struct ss_cpu, ss_cpus);

void ss_cpu_apply_policies(unsigned int id)
{
	struct ss_cpu *cpu = ss_cpu_of(id);

	ss_dispatch_apply(&cpu->dispatch, &cpu->lock);
}

void ss_cpu_init_all(void)
{
	unsigned int id;

	for_each_possible_cpu(id) {
		struct ss_cpu *cpu = ss_cpu_of(id);

		raw_spin_lock_init(&cpu->lock);
		cpu->id = id;
		cpu->schedule.cpu = id;
		ss_dispatch_init(&cpu->dispatch, id);
	}
	ss_worker_assign(SS_SET_PRIORITIES, ss_cpu_apply_policies);
}
