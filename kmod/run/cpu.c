// SPDX-License-Identifier: GPL-2.0-or-later
#include "run/cpu.h"

#include "platform/worker.h"

struct ss_cpu __percpu *ss_cpus __read_mostly;

void ss_cpu_apply_policies(unsigned int id)
{
	struct ss_cpu *cpu = ss_cpu_of(id);

	ss_dispatch_apply(&cpu->dispatch, &cpu->lock);
}

bool ss_cpu_read_log(struct ss_cpu *cpu, u64 *sequence, struct slotshift_span *span)
{
	bool found;

	raw_spin_lock_irq(&cpu->lock);
	found = ss_log_read(&cpu->schedule.log, sequence, span);
	raw_spin_unlock_irq(&cpu->lock);
	return found;
}

int ss_cpu_init_all(void)
{
	unsigned int id;

	ss_cpus = alloc_percpu(struct ss_cpu);
	if (!ss_cpus)
		return -ENOMEM;
	for_each_possible_cpu(id) {
		struct ss_cpu *cpu = ss_cpu_of(id);

		raw_spin_lock_init(&cpu->lock);
		cpu->id = id;
		cpu->schedule.cpu = id;
		cpu->schedule.ledger = &cpu->ledger;
		cpu->ledger.sampling = SS_COSTS;
		INIT_LIST_HEAD(&cpu->schedule.changed);
		ss_dispatch_init(&cpu->dispatch, id);
	}
	ss_worker_assign(SS_SET_PRIORITIES, ss_cpu_apply_policies);
	return 0;
}

void ss_cpu_free_all(void)
{
	free_percpu(ss_cpus);
}
