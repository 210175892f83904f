// SPDX-License-Identifier: GPL-2.0-or-later
#include "tables.h"

#include <linux/slab.h>
#include <linux/uaccess.h>

#include "admission.h"
#include "node.h"
#include "vcpu.h"

struct ss_loaded_table {
	struct list_head link;
	DECLARE_BITMAP(owners, SLOTSHIFT_MAX_OWNERS);
	size_t bytes;
	/* Last: its arrays follow it. */
	struct ss_table table;
};

static bool owner_in_use(const struct ss_cpu *cpu, u32 owner)
{
	const struct ss_loaded_table *loaded;

	list_for_each_entry(loaded, &cpu->tables, link) {
		if (test_bit(owner, loaded->owners))
			return true;
	}
	return cpu->owners[owner].vcpu;
}

int ss_tables_find_owner(const struct ss_cpu *cpu, u64 table_key)
{
	for (u32 owner = 0; table_key && owner < SLOTSHIFT_MAX_OWNERS; owner++) {
		if (cpu->owners[owner].table_key == table_key && owner_in_use(cpu, owner))
			return owner;
	}
	for (u32 owner = 0; owner < SLOTSHIFT_MAX_OWNERS; owner++) {
		if (!owner_in_use(cpu, owner))
			return owner;
	}
	return -ENOSPC;
}

bool ss_tables_newest_runs(const struct ss_cpu *cpu, u32 owner)
{
	return !list_empty(&cpu->tables) &&
	       test_bit(owner,
			list_first_entry(&cpu->tables, struct ss_loaded_table, link)->owners);
}

size_t ss_tables_bytes(const struct ss_cpu *cpu)
{
	const struct ss_loaded_table *loaded;
	size_t bytes = 0;

	list_for_each_entry(loaded, &cpu->tables, link)
		bytes += loaded->bytes;
	return bytes;
}

/* The core never points to an empty table, so the newest is kept by name. */
static void free_unused(struct ss_cpu *cpu, const struct ss_loaded_table *kept)
{
	struct ss_loaded_table *loaded, *next;

	list_for_each_entry_safe(loaded, next, &cpu->tables, link) {
		bool used;

		raw_spin_lock_irq(&cpu->lock);
		used = cpu->core && ss_uses_table(cpu->core, &loaded->table);
		raw_spin_unlock_irq(&cpu->lock);
		if (!used && loaded != kept) {
			list_del(&loaded->link);
			kvfree(loaded);
		}
	}
}

void ss_tables_free(struct ss_cpu *cpu)
{
	free_unused(cpu, NULL);
	cpu->table_mark = 0;
}

/* The table is in the CPU's list, so the tags that it takes count as used from then on. */
static int read_entries(struct ss_cpu *cpu, const struct slotshift_load_table *request,
			struct ss_loaded_table *loaded, struct ss_table_entry *entries)
{
	const struct slotshift_entry __user *source = u64_to_user_ptr(request->entries);

	for (u32 i = 0; i < request->count; i++) {
		struct slotshift_entry entry;
		int owner;

		if (copy_from_user(&entry, source + i, sizeof(entry)))
			return -EFAULT;
		if (!entry.key || entry.unused)
			return -EINVAL;
		owner = ss_tables_find_owner(cpu, entry.key);
		if (owner < 0)
			return owner;
		WRITE_ONCE(cpu->owners[owner].table_key, entry.key);
		__set_bit(owner, loaded->owners);
		entries[i] =
			(struct ss_table_entry){ entry.release, entry.deadline, entry.wcet, owner };
		cond_resched();
	}
	return 0;
}

static int build_and_admit(struct ss_cpu *cpu, struct slotshift_load_table *request,
			   struct ss_loaded_table *loaded)
{
	const struct ss_request admission = { .who.kind = SS_TABLE, .table = &loaded->table };
	struct ss_table_entry *entries = kvcalloc(request->count, sizeof(*entries), GFP_KERNEL);
	int error = entries ? read_entries(cpu, request, loaded, entries) : -ENOMEM;
	struct ss_table_fault fault;

	if (!error &&
	    ss_table_init(&loaded->table, request->cycle, entries, request->count, &fault) != SS_OK)
		error = -EINVAL;
	kvfree(entries);
	if (error == -ENOSPC)
		return ss_answer(&request->offer, SS_FULL, 0);
	return error ?: ss_admit(cpu, &admission, &request->offer);
}

int ss_tables_load(struct slotshift_load_table *request)
{
	struct ss_cpu *cpu = ss_node_cpu(request->cpu);
	struct ss_loaded_table *loaded;
	size_t bytes;
	int error;

	if (request->count > SS_MAX_CYCLE || request->offer.ask > 1)
		return -EINVAL;
	if (IS_ERR(cpu))
		return PTR_ERR(cpu);
	bytes = offsetof(struct ss_loaded_table, table) + ss_table_size(request->count);
	loaded = kvzalloc_node(bytes, GFP_KERNEL, cpu_to_node(cpu->id));
	if (!loaded)
		return -ENOMEM;
	loaded->bytes = bytes;
	list_add(&loaded->link, &cpu->tables);

	error = build_and_admit(cpu, request, loaded);
	if (error || request->offer.ask || request->offer.verdict != SS_OK) {
		list_del(&loaded->link);
		kvfree(loaded);
		return error;
	}
	cpu->table_mark = request->mark;
	free_unused(cpu, loaded);
	for (u32 owner = 0; owner < SLOTSHIFT_MAX_OWNERS; owner++) {
		if (cpu->owners[owner].vcpu)
			ss_vcpu_refresh(cpu->owners[owner].vcpu);
	}
	return 0;
}
