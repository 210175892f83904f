/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Inside spare.c: the sum and the least prefix sum of any run of a cycle's slots.
 *
 * Each slot is a leaf of a tree. A node has its planned value and, if it carries this cycle's
 * stamp, a live one that includes the work done. So a new cycle needs only a new stamp.
 *
 * Only released jobs are worked on, so live values differ from planned ones no further ahead than
 * the longest window. Live values are therefore kept only in nodes up to that size, and the planned
 * run from each slot to the cycle's end is stored whole. No cost then depends on the cycle's
 * length.
 */
#ifndef SLOTSHIFT_CORE_SPARE_TREE_H
#define SLOTSHIFT_CORE_SPARE_TREE_H

#include "arithmetic.h"

/* Consecutive slots: what they add to the laxity in all, and at the worst point. */
struct ss_run {
	int64_t sum;
	int64_t least;
};

/* No slots. Its least prefix is far from overflow when sums are added to it. */
#define SS_EMPTY_RUN ((struct ss_run){ 0, (int64_t)1 << 62 })

struct ss_stored_run {
	int32_t sum;
	int32_t least;
};

struct ss_node {
	/* Planned, then live. */
	struct ss_stored_run runs[2];
	uint64_t stamp;
};

struct ss_tree {
	uint32_t length;
	uint32_t longest_window;
	/* From this slot on, all is as planned. */
	uint32_t live_until;
	uint64_t stamp;
	/* Node i has the children 2i and 2i + 1. The leaves start at "length". */
	struct ss_node *nodes;
	/* By slot: the planned run from there to the end. */
	struct ss_stored_run *tails;
};

static inline struct ss_run ss_join(struct ss_run first, struct ss_run second)
{
	return (struct ss_run){ first.sum + second.sum,
				ss_min_signed(first.least, first.sum + second.least) };
}

static inline struct ss_run ss_load_run(struct ss_stored_run run)
{
	return (struct ss_run){ run.sum, run.least };
}

static inline struct ss_stored_run ss_store_run(struct ss_run run)
{
	return (struct ss_stored_run){ (int32_t)run.sum, (int32_t)run.least };
}

static inline struct ss_run ss_node_run(const struct ss_tree *tree, uint32_t index, bool live)
{
	const struct ss_node *node = &tree->nodes[index];

	return ss_load_run(node->runs[live && node->stamp == tree->stamp]);
}

/* Reads no node that is larger than the run. */
static inline struct ss_run ss_tree_walk(const struct ss_tree *tree, uint64_t from, uint64_t to,
					 bool live)
{
	uint32_t left = (uint32_t)from + tree->length;
	uint32_t right = (uint32_t)to + tree->length;
	struct ss_run head = SS_EMPTY_RUN;
	struct ss_run tail = SS_EMPTY_RUN;

	for (; left < right; left /= 2, right /= 2) {
		if (left & 1)
			head = ss_join(head, ss_node_run(tree, left++, live));
		if (right & 1)
			tail = ss_join(ss_node_run(tree, --right, live), tail);
	}
	return ss_join(head, tail);
}

/* The slots [from, to) of a cycle in which no work has been done. */
static inline struct ss_run ss_tree_planned(const struct ss_tree *tree, uint64_t from, uint64_t to)
{
	if (from < to && to == tree->length)
		return ss_load_run(tree->tails[from]);
	return ss_tree_walk(tree, from, to, false);
}

/* The slots [from, to) of this cycle, none of which has passed. */
static inline struct ss_run ss_tree_live(const struct ss_tree *tree, uint64_t from, uint64_t to)
{
	const uint64_t split = ss_min(ss_max(from, tree->live_until), to);

	return ss_join(ss_tree_walk(tree, from, split, true), ss_tree_planned(tree, split, to));
}

/* Takes slots off the demand of a released job. */
static inline void ss_tree_credit(struct ss_tree *tree, uint32_t deadline, int32_t slots)
{
	uint32_t index = tree->length + deadline - 1;
	struct ss_run run = ss_node_run(tree, index, true);

	run.sum += slots;
	run.least = run.sum;
	for (uint32_t parent_size = 2;; parent_size *= 2) {
		struct ss_run sibling;

		tree->nodes[index].runs[1] = ss_store_run(run);
		tree->nodes[index].stamp = tree->stamp;
		if (parent_size > tree->longest_window)
			break;
		sibling = ss_node_run(tree, index ^ 1, true);
		run.least = index & 1 ? ss_join(sibling, run).least : ss_join(run, sibling).least;
		run.sum += sibling.sum;
		index /= 2;
	}
	tree->live_until = (uint32_t)ss_max(tree->live_until, deadline);
}

/* Back to the plan, for a new cycle. */
static inline void ss_tree_forget(struct ss_tree *tree)
{
	tree->stamp++;
	tree->live_until = 0;
}

/* Bytes of memory, a multiple of 8. */
static inline size_t ss_tree_size(uint32_t length)
{
	return length * (2 * sizeof(struct ss_node) + sizeof(struct ss_stored_run));
}

/* Then call ss_tree_plan() for each job of the cycle, and ss_tree_finish(). */
static inline void ss_tree_init(struct ss_tree *tree, void *memory, uint32_t length)
{
	*tree = (struct ss_tree){ .length = length, .nodes = memory };
	tree->tails = (struct ss_stored_run *)(tree->nodes + 2 * (size_t)length);
	for (uint32_t i = 0; i < length; i++)
		tree->nodes[length + i] = (struct ss_node){ .runs = { { 1, 1 } } };
}

static inline void ss_tree_plan(struct ss_tree *tree, uint32_t release, uint32_t deadline,
				uint32_t wcet)
{
	struct ss_stored_run *leaf = &tree->nodes[tree->length + deadline - 1].runs[0];

	leaf->sum -= (int32_t)wcet;
	leaf->least = leaf->sum;
	tree->longest_window = (uint32_t)ss_max(tree->longest_window, deadline - release);
}

static inline void ss_tree_finish(struct ss_tree *tree)
{
	struct ss_run tail = SS_EMPTY_RUN;

	for (uint32_t i = tree->length; i--;) {
		tail = ss_join(ss_node_run(tree, tree->length + i, false), tail);
		tree->tails[i] = ss_store_run(tail);
	}
	for (uint32_t i = tree->length; --i;) {
		const struct ss_run run = ss_join(ss_node_run(tree, 2 * i, false),
						  ss_node_run(tree, 2 * i + 1, false));

		tree->nodes[i] = (struct ss_node){ .runs = { ss_store_run(run) } };
	}
}

#endif
