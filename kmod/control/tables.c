// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/tables.h"

#include <linux/slab.h>
#include <linux/uaccess.h>

#include "control/admission.h"
#include "control/binding.h"
#include "control/energy.h"
#include "control/managed.h"
#include "control/owners.h"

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
		owner = ss_owner_for(cpu, entry.key);
		if (owner < 0)
			return owner;
		WRITE_ONCE(cpu->schedule.owners[owner].table_key, entry.key);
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
	list_add(&loaded->link, &ss_tables_of(cpu)->list);

	error = build_and_admit(cpu, request, loaded);
	if (error || request->offer.ask || request->offer.verdict != SS_OK) {
		list_del(&loaded->link);
		kvfree(loaded);
		return error;
	}
	ss_tables_of(cpu)->mark = request->mark;
	ss_tables_free_unused(cpu, loaded);
	ss_energy_follow_vcpus(cpu);
	for (u32 owner = 0; owner < SLOTSHIFT_MAX_OWNERS; owner++) {
		struct ss_vcpu *vcpu = cpu->schedule.owners[owner].vcpu;

		if (vcpu && vcpu->spec.vcpu_class == SLOTSHIFT_TABLE)
			ss_thread_refresh(vcpu);
	}
	return 0;
}
