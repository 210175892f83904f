// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/owners.h"

#include <linux/slab.h>

static DEFINE_PER_CPU(struct ss_loaded_tables, loaded_tables);

void ss_owners_init(void)
{
	unsigned int id;

	for_each_possible_cpu(id)
		INIT_LIST_HEAD(&per_cpu(loaded_tables, id).list);
}

struct ss_loaded_tables *ss_tables_of(const struct ss_cpu *cpu)
{
	return per_cpu_ptr(&loaded_tables, cpu->id);
}

static bool owner_in_use(const struct ss_cpu *cpu, u32 owner)
{
	const struct ss_loaded_table *loaded;

	list_for_each_entry(loaded, &ss_tables_of(cpu)->list, link) {
		if (test_bit(owner, loaded->owners))
			return true;
	}
	return cpu->schedule.owners[owner].vcpu;
}

int ss_owner_for(const struct ss_cpu *cpu, u64 table_key)
{
	for (u32 owner = 0; table_key && owner < SLOTSHIFT_MAX_OWNERS; owner++) {
		if (cpu->schedule.owners[owner].table_key == table_key && owner_in_use(cpu, owner))
			return owner;
	}
	for (u32 owner = 0; owner < SLOTSHIFT_MAX_OWNERS; owner++) {
		if (!owner_in_use(cpu, owner))
			return owner;
	}
	return -ENOSPC;
}

bool ss_owner_in_newest_table(const struct ss_cpu *cpu, u32 owner)
{
	return !list_empty(&ss_tables_of(cpu)->list) &&
	       test_bit(owner,
			list_first_entry(&ss_tables_of(cpu)->list, struct ss_loaded_table, link)
				->owners);
}

size_t ss_tables_bytes(const struct ss_cpu *cpu)
{
	const struct ss_loaded_table *loaded;
	size_t bytes = 0;

	list_for_each_entry(loaded, &ss_tables_of(cpu)->list, link)
		bytes += loaded->bytes;
	return bytes;
}

/* The core never points to an empty table, so the newest is kept by name. */
void ss_tables_free_unused(struct ss_cpu *cpu, const struct ss_loaded_table *kept)
{
	struct ss_loaded_table *loaded, *next;

	list_for_each_entry_safe(loaded, next, &ss_tables_of(cpu)->list, link) {
		bool used;

		raw_spin_lock_irq(&cpu->lock);
		used = cpu->schedule.core && ss_uses_table(cpu->schedule.core, &loaded->table);
		raw_spin_unlock_irq(&cpu->lock);
		if (!used && loaded != kept) {
			list_del(&loaded->link);
			kvfree(loaded);
		}
	}
	if (!kept)
		ss_tables_of(cpu)->mark = 0;
}
