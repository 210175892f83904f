/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Integer helpers that mean the same in the kernel and outside it. */
#ifndef SLOTSHIFT_CORE_STATE_ARITHMETIC_H
#define SLOTSHIFT_CORE_STATE_ARITHMETIC_H

#include "types.h"

static inline uint64_t ss_min(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

static inline uint64_t ss_max(uint64_t a, uint64_t b)
{
	return a > b ? a : b;
}

static inline int64_t ss_min_signed(int64_t a, int64_t b)
{
	return a < b ? a : b;
}

static inline uint64_t ss_positive_part(int64_t value)
{
	return value > 0 ? (uint64_t)value : 0;
}

static inline uint64_t ss_divide_up(uint64_t dividend, uint64_t divisor)
{
	return (dividend + divisor - 1) / divisor;
}

static inline uint64_t ss_round_up(uint64_t value, uint64_t step)
{
	return ss_divide_up(value, step) * step;
}

static inline uint64_t ss_round_down(uint64_t value, uint64_t step)
{
	return value / step * step;
}

/* Both must be above 0. */
static inline uint64_t ss_common_multiple(uint64_t a, uint64_t b)
{
	uint64_t divisor = b;
	uint64_t rest = a % b;

	while (rest) {
		const uint64_t next = divisor % rest;

		divisor = rest;
		rest = next;
	}
	return a / divisor * b;
}

#endif
