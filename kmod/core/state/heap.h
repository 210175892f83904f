/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A binary min-heap in the caller's memory. The caller sees to it that there is room. */
#ifndef SLOTSHIFT_CORE_STATE_HEAP_H
#define SLOTSHIFT_CORE_STATE_HEAP_H

#include "types.h"

struct ss_heap_item {
	uint64_t time;
	/* Orders items of equal time, and tells the caller which item this is. */
	uint64_t tie;
};

struct ss_heap {
	struct ss_heap_item *items;
	uint32_t count;
};

/* Compares both fields without a branch: equal times are common and unpredictable. */
static inline bool ss_heap_before(struct ss_heap_item a, struct ss_heap_item b)
{
	return a.time < b.time + (a.tie < b.tie);
}

static inline void ss_heap_rise(struct ss_heap_item *items, size_t hole, struct ss_heap_item item)
{
	while (hole && ss_heap_before(item, items[(hole - 1) / 2])) {
		items[hole] = items[(hole - 1) / 2];
		hole = (hole - 1) / 2;
	}
	items[hole] = item;
}

static inline void ss_heap_push(struct ss_heap *heap, uint64_t time, uint64_t tie)
{
	const struct ss_heap_item item = { time, tie };

	ss_heap_rise(heap->items, heap->count++, item);
}

/*
 * Removes the item at a position; 0 is the least. The last item nearly always belongs at the
 * bottom, so the hole sinks there first. If it sinks to the last item itself, that one has moved up
 * to where it belongs, and rises no further.
 */
static inline void ss_heap_remove(struct ss_heap *heap, size_t hole)
{
	struct ss_heap_item *items = heap->items;
	const size_t last = --heap->count;

	if (hole == last)
		return;
	for (size_t child = 2 * hole + 1; child < last; child = 2 * hole + 1) {
		child += ss_heap_before(items[child + 1], items[child]);
		items[hole] = items[child];
		hole = child;
	}
	ss_heap_rise(items, hole, items[last]);
}

/* True if the least item's time has come. */
static inline bool ss_heap_is_due(const struct ss_heap *heap, uint64_t now)
{
	return heap->count && heap->items[0].time <= now;
}

static inline uint64_t ss_heap_first_time(const struct ss_heap *heap)
{
	return heap->count ? heap->items[0].time : SS_NEVER;
}

#endif
