// SPDX-License-Identifier: GPL-2.0-or-later
#include "record/log.h"

#include <linux/log2.h>
#include <linux/moduleparam.h>

#include "record/trace.h"

#define FEWEST_ENTRIES 16U
#define MOST_ENTRIES (1U << 22)

static unsigned int log_entries = 8192;

static int set_log_entries(const char *text, const struct kernel_param *parameter)
{
	const int error = param_set_uint_minmax(text, parameter, FEWEST_ENTRIES, MOST_ENTRIES);

	log_entries = roundup_pow_of_two(log_entries);
	return error;
}

static const struct kernel_param_ops log_entries_ops = {
	.set = set_log_entries,
	.get = param_get_uint,
};
module_param_cb(log_entries, &log_entries_ops, &log_entries, 0444);
MODULE_PARM_DESC(log_entries, "Decisions kept for each core, 16 to 4194304 (default 8192)");

size_t ss_log_bytes(void)
{
	return log_entries * sizeof(struct slotshift_span);
}

void ss_log_append(struct ss_log *log, unsigned int cpu, const struct slotshift_span *span)
{
	trace_slotshift_span(cpu, span);
	log->entries[log->count++ & (log_entries - 1)] = *span;
}

bool ss_log_read(const struct ss_log *log, u64 *sequence, struct slotshift_span *span)
{
	if (log->count > log_entries)
		*sequence = max(*sequence, log->count - log_entries);
	if (*sequence >= log->count)
		return false;
	*span = log->entries[*sequence & (log_entries - 1)];
	return true;
}
