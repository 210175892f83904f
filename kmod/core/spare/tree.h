/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Inside the spare index: the laxity at the slots of a cycle that work can still change.
 *
 * Work on a job is a credit, which raises the laxity from its deadline on. Only released jobs are
 * worked on, so new credits lie within the longest window from now. The cycle is therefore cut into
 * blocks of at least that length, and only two are live: the present one and the next. No cost
 * depends on the cycle's length, and the live nodes stay in the cache.
 *
 * Each block has a binary tree over its slots. A node holds one number, its step:
 *
 *	step = the least laxity in its later half - the least in its earlier half.
 *
 * A credit raises all of a node's slots or none, unless the node is above the deadline's leaf. So
 * just those steps change. A live step counts only while it carries its block's stamp, so none is
 * ever cleared. The walks do not branch on the side that they come from, which is as good as
 * random. Its "slots" are the steps of the index; laxity and credits are in ticks.
 */
#ifndef SLOTSHIFT_CORE_SPARE_TREE_H
#define SLOTSHIFT_CORE_SPARE_TREE_H

#include "../state/arithmetic.h"

/* Above any laxity within a cycle, and far from overflow. */
#define SS_NO_LAXITY ((int32_t)1 << 29)

struct ss_live_node {
	uint64_t stamp;
	int64_t step;
};

/* Node i has the children 2i and 2i + 1. Slots count from the cycle's start. */
struct ss_tree {
	/* A block has 2 to this power of slots. */
	uint32_t height;
	/* Whole blocks that cover the slots 0 to the cycle's length. */
	uint32_t slots;
	/* Two blocks, which take turns, or the only one. */
	uint32_t live_slots;
	uint32_t present_block;
	/* The least laxity in the present block and in the next. */
	int64_t least[2];
	/* All of this cycle's. */
	int64_t credits;
	/* That of this cycle's first block; the others count on from it. */
	uint64_t stamp;
	struct ss_live_node *live;
	/* As planned: each block's least laxity, then the nodes' steps, then each slot's laxity. */
	int32_t *planned;
};

/* A node on the way up from a slot's leaf, in both arrays. */
struct ss_path {
	size_t live;
	size_t planned;
	uint64_t stamp;
};

/* A tree without its memory. */
static inline struct ss_tree ss_tree_shape(uint32_t length, uint32_t longest_window)
{
	struct ss_tree tree = { 0 };

	while (1U << tree.height < longest_window)
		tree.height++;
	tree.slots = (uint32_t)ss_round_up(length + 1, 1U << tree.height);
	tree.live_slots = (uint32_t)ss_min(tree.slots, 2U << tree.height);
	return tree;
}

/* Bytes of memory, a multiple of 8. */
static inline size_t ss_tree_size(const struct ss_tree *tree)
{
	return tree->live_slots * sizeof(*tree->live) + tree->slots * (2 * sizeof(*tree->planned));
}

/* The planned laxity at each slot. */
static inline int32_t *ss_tree_leaves(const struct ss_tree *tree)
{
	return tree->planned + tree->slots;
}

/* Then fill in ss_tree_leaves() up to the cycle's length, and call ss_tree_finish(). */
static inline void ss_tree_init(struct ss_tree *tree, void *memory)
{
	memset(memory, 0, ss_tree_size(tree));
	tree->live = memory;
	tree->planned = (int32_t *)(tree->live + tree->live_slots);
}

static inline void ss_tree_finish(struct ss_tree *tree, uint32_t length)
{
	const size_t blocks = tree->slots >> tree->height;
	int32_t *planned = tree->planned;

	for (uint32_t i = length + 1; i < tree->slots; i++)
		ss_tree_leaves(tree)[i] = SS_NO_LAXITY;
	for (size_t i = tree->slots; i-- > blocks;)
		planned[i] = (int32_t)ss_min_signed(planned[2 * i], planned[2 * i + 1]);
	memcpy(planned, planned + blocks, blocks * sizeof(*planned));
	for (size_t i = blocks; i < tree->slots; i++)
		planned[i] = planned[2 * i + 1] - planned[2 * i];
}

/* Of a block that has no credits of its own, or that lies beyond the cycle. */
static inline int64_t ss_tree_untouched_least(const struct ss_tree *tree, uint32_t block)
{
	return tree->credits +
	       (block < tree->slots >> tree->height ? tree->planned[block] : SS_NO_LAXITY);
}

/* Makes a slot's block the present one. Time does not go back within a cycle. */
static inline void ss_tree_move(struct ss_tree *tree, uint32_t now)
{
	const uint32_t block = now >> tree->height;

	if (block == tree->present_block)
		return;
	tree->least[0] = block == tree->present_block + 1 ? tree->least[1]
							  : ss_tree_untouched_least(tree, block);
	tree->least[1] = ss_tree_untouched_least(tree, block + 1);
	tree->present_block = block;
}

/* Back to the plan and to slot 0. Call it before each cycle, the first one too. */
static inline void ss_tree_restart(struct ss_tree *tree)
{
	tree->stamp += tree->slots;
	tree->credits = 0;
	tree->present_block = 0;
	tree->least[0] = ss_tree_untouched_least(tree, 0);
	tree->least[1] = ss_tree_untouched_least(tree, 1);
}

/* 0 for a slot of the present block, 1 for one of the next, and so on. */
static inline uint64_t ss_tree_blocks_ahead(const struct ss_tree *tree, uint64_t slot)
{
	return (slot >> tree->height) - tree->present_block;
}

static inline struct ss_path ss_path_from(const struct ss_tree *tree, uint32_t slot)
{
	return (struct ss_path){ tree->live_slots + (slot & (tree->live_slots - 1)),
				 tree->slots + slot, tree->stamp + (slot >> tree->height) };
}

/* Goes up one node. Returns all bits if it came from the later half, else none. */
static inline int64_t ss_path_climb(struct ss_path *path)
{
	const int64_t from_later = -(int64_t)(path->live & 1);

	path->live /= 2;
	path->planned /= 2;
	return from_later;
}

static inline int64_t ss_path_step(const struct ss_tree *tree, const struct ss_path *path)
{
	const struct ss_live_node *node = &tree->live[path->live];
	const int64_t planned = tree->planned[path->planned];
	const int64_t live = node->step;

	return node->stamp == path->stamp ? live : planned;
}

/* Takes ticks off the demand of a released job, or if negative puts them back. */
static inline void ss_tree_credit(struct ss_tree *tree, uint32_t deadline, int64_t ticks)
{
	struct ss_path path = ss_path_from(tree, deadline);
	const bool in_present_block = !ss_tree_blocks_ahead(tree, deadline);
	/* What the least laxity below the path's node has gained. */
	int64_t gain = ticks;

	for (uint32_t levels = tree->height; levels; levels--) {
		const int64_t from_later = ss_path_climb(&path);
		const int64_t old_step = ss_path_step(tree, &path);
		const int64_t earlier_gain = gain & ~from_later;
		const int64_t later_gain = ticks + ((gain - ticks) & from_later);
		const int64_t step = old_step + later_gain - earlier_gain;

		tree->live[path.live] = (struct ss_live_node){ path.stamp, step };
		gain = ss_min_signed(earlier_gain, old_step + later_gain) -
		       ss_min_signed(old_step, 0);
	}
	tree->least[0] += in_present_block ? gain : 0;
	tree->least[1] += in_present_block ? ticks : gain;
	tree->credits += ticks;
}

/* The laxity at a slot of a live block, or the least from there to that block's end. */
static inline int64_t ss_tree_laxity(const struct ss_tree *tree, uint32_t slot, bool or_later)
{
	struct ss_path path = ss_path_from(tree, slot);
	/* By how much the answer exceeds the least laxity below the path's node. */
	int64_t excess = 0;

	for (uint32_t levels = tree->height; levels; levels--) {
		const int64_t from_later = ss_path_climb(&path);
		const int64_t step = ss_path_step(tree, &path);

		excess += step & from_later;
		if (or_later)
			excess = ss_min_signed(excess, step + (SS_NO_LAXITY & from_later));
		excess -= ss_min_signed(step, 0);
	}
	return tree->least[ss_tree_blocks_ahead(tree, slot)] + excess;
}

#endif
