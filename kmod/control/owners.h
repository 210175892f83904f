/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The tables that a core holds, and the owner tags that tie their keys, and its vCPUs, to its
 * scheduler. All of it is under ss_node_mutex.
 */
#ifndef SLOTSHIFT_CONTROL_OWNERS_H
#define SLOTSHIFT_CONTROL_OWNERS_H

#include "run/cpu.h"

struct ss_loaded_table {
	struct list_head link;
	DECLARE_BITMAP(owners, SLOTSHIFT_MAX_OWNERS);
	size_t bytes;
	/* Last: its arrays follow it. */
	struct ss_table table;
};

/* The newest table is first. */
struct ss_loaded_tables {
	struct list_head list;
	u64 mark;
};

void ss_owners_init(void);
struct ss_loaded_tables *ss_tables_of(const struct ss_cpu *cpu);
/* Frees those that the scheduler is done with, but for one. With none kept it forgets the mark. */
void ss_tables_free_unused(struct ss_cpu *cpu, const struct ss_loaded_table *kept);
size_t ss_tables_bytes(const struct ss_cpu *cpu);

/* The tag that a table key has on this CPU; else, and for key 0, a free one. Or -ENOSPC. */
int ss_owner_for(const struct ss_cpu *cpu, u64 table_key);
/* True if the table that is or will be in force has entries for this tag. */
bool ss_owner_in_newest_table(const struct ss_cpu *cpu, u32 owner);

#endif
