/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Offline tables, and the owner tags that tie their keys to vCPUs. Callers hold ss_node_mutex. */
#ifndef SLOTSHIFT_TABLES_H
#define SLOTSHIFT_TABLES_H

#include "cpu.h"

int ss_tables_load(struct slotshift_load_table *request);
/* For a CPU that is no longer managed. */
void ss_tables_free(struct ss_cpu *cpu);
size_t ss_tables_bytes(const struct ss_cpu *cpu);

/* The tag that a table key has on this CPU; else, and for key 0, a free one. Or -ENOSPC. */
int ss_tables_find_owner(const struct ss_cpu *cpu, u64 table_key);
/* True if the table that is or will be in force has entries for this tag. */
bool ss_tables_newest_runs(const struct ss_cpu *cpu, u32 owner);

#endif
