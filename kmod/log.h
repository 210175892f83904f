/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Each core's most recent decisions. */
#ifndef SLOTSHIFT_LOG_H
#define SLOTSHIFT_LOG_H

#include "cpu.h"

size_t ss_log_bytes(void);
/* The caller holds the CPU's lock. */
void ss_log_append(struct ss_cpu *cpu, const struct slotshift_span *span);
/*
 * Reads the first entry from a sequence number on, and sets that to the entry's. False if there is
 * none. The caller holds ss_node_mutex.
 */
bool ss_log_read(struct ss_cpu *cpu, u64 *sequence, struct slotshift_span *span);

#endif
