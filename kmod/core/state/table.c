// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Validates a table by playing it under EDF, which is optimal on one core. Spare capacities cannot
 * do this: two jobs (1, 2, 1) leave none of them negative at the start, yet cannot both run.
 */
#include "table.h"

#include "arithmetic.h"
#include "heap.h"

size_t ss_table_size(uint32_t count)
{
	const size_t each =
		sizeof(struct ss_heap_item) + sizeof(struct ss_table_entry) + 2 * sizeof(uint32_t);

	return sizeof(struct ss_table) + count * each;
}

static void sort_entries(const struct ss_table *table, struct ss_heap *heap, bool by_deadline)
{
	uint32_t *positions = by_deadline ? table->by_deadline : table->by_release;

	for (uint32_t i = 0; i < table->count; i++) {
		const struct ss_table_entry *entry = &table->entries[i];

		ss_heap_push(heap, by_deadline ? entry->deadline : entry->release, i);
	}
	while (heap->count) {
		*positions++ = (uint32_t)heap->items[0].tie;
		ss_heap_remove(heap, 0);
	}
}

/* The first deadline that EDF misses, or 0. The heap holds (deadline, slots left). */
static uint32_t first_miss(const struct ss_table *table, struct ss_heap *heap)
{
	uint64_t now = 0;

	for (uint32_t i = 0; i <= table->count; i++) {
		const struct ss_table_entry *next =
			i < table->count ? &table->entries[table->by_release[i]] : NULL;
		const uint64_t release = next ? next->release : SS_NEVER;

		while (heap->count && now < release) {
			struct ss_heap_item *job = &heap->items[0];
			const uint64_t slots = ss_min(job->tie, release - now);

			if (now + job->tie > job->time)
				return (uint32_t)job->time;
			now += slots;
			job->tie -= slots;
			if (!job->tie)
				ss_heap_remove(heap, 0);
		}
		now = release;
		if (next)
			ss_heap_push(heap, next->deadline, next->wcet);
	}
	return 0;
}

/* Finds the shortest window that ends at a missed deadline and holds more work than slots. */
static void name_overload(const struct ss_table *table, uint32_t end, struct ss_table_fault *fault)
{
	fault->end = end;
	fault->start = end;
	for (uint32_t i = table->count; i--;) {
		const struct ss_table_entry *entry = &table->entries[table->by_release[i]];

		if (entry->deadline > end)
			continue;
		if (entry->release < fault->start && fault->demand > end - fault->start)
			return;
		fault->start = entry->release;
		fault->demand += entry->wcet;
	}
}

static void measure(struct ss_table *table)
{
	uint32_t closed = 0;

	for (uint32_t opened = 1; opened <= table->count; opened++) {
		const struct ss_table_entry *entry = &table->entries[table->by_release[opened - 1]];

		while (table->entries[table->by_deadline[closed]].deadline <= entry->release)
			closed++;
		table->most_open = (uint32_t)ss_max(table->most_open, opened - closed);
		table->demand += entry->wcet;
	}
}

enum ss_verdict ss_table_init(struct ss_table *table, uint32_t cycle,
			      const struct ss_table_entry *entries, uint32_t count,
			      struct ss_table_fault *fault)
{
	struct ss_heap heap = { (struct ss_heap_item *)(table + 1), 0 };
	uint32_t missed;

	*fault = (struct ss_table_fault){ 0 };
	if (!cycle || cycle > SS_MAX_CYCLE || count > SS_MAX_CYCLE) {
		fault->entry = count;
		return SS_INVALID;
	}
	*table = (struct ss_table){ .cycle = cycle, .count = count };
	table->entries = (struct ss_table_entry *)(heap.items + count);
	table->by_release = (uint32_t *)(table->entries + count);
	table->by_deadline = table->by_release + count;
	for (uint32_t i = 0; i < count; i++) {
		const struct ss_table_entry entry = entries[i];

		if (!entry.wcet || entry.release >= entry.deadline || entry.deadline > cycle) {
			fault->entry = i;
			return SS_INVALID;
		}
		table->entries[i] = entry;
	}
	sort_entries(table, &heap, false);
	sort_entries(table, &heap, true);
	missed = first_miss(table, &heap);
	if (missed) {
		name_overload(table, missed, fault);
		return SS_OVERLOAD;
	}
	measure(table);
	return SS_OK;
}
