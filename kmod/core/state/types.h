/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The little that the core needs from its surroundings, in the kernel and outside it. */
#ifndef SLOTSHIFT_CORE_STATE_TYPES_H
#define SLOTSHIFT_CORE_STATE_TYPES_H

#ifdef __KERNEL__
#include <linux/stddef.h>
#include <linux/string.h>
#include <linux/types.h>
#else
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#endif

#ifdef __cplusplus
#define SS_BEGIN_C extern "C" {
#define SS_END_C }
#else
#define SS_BEGIN_C
#define SS_END_C
#endif

/* Later than any time. */
#define SS_NEVER (~(uint64_t)0)
/* Times stay below this, so that sums of them cannot wrap. */
#define SS_LAST_TICK ((uint64_t)1 << 60)
/* How far ahead a deadline may lie, in slots: 200 s at the shortest slot. */
#define SS_HORIZON 2000000U
/* The longest cycle, in slots. */
#define SS_MAX_CYCLE 200000U
#define SS_DEFAULT_CYCLE 5040U
/* With no more ticks in a slot than 2 to this power, the horizon and a cycle fit 31 bits. */
#define SS_MAX_SLOT_BITS 10U
/* Periods, and the parts of them that tasks keep to, lie on this many steps in a slot. */
#define SS_STEPS_IN_SLOT 4U
#define SS_PPM 1000000U

/* Keeps a function's stack frame and registers out of the timer's common path. */
#define SS_OUT_OF_LINE __attribute__((__noinline__))

/* What became of a request. */
enum ss_verdict {
	SS_OK,
	/* A field is out of range, or an id is in use for something else. */
	SS_INVALID,
	/* Something would miss a deadline. */
	SS_OVERLOAD,
	/* The core's reserved share would pass its cap. */
	SS_OVER_CAP,
	/* A period does not divide the cycle. */
	SS_BAD_PERIOD,
	/* One of struct ss_limits is reached. */
	SS_FULL,
	/* An earlier table still waits for its cycle boundary. */
	SS_BUSY,
	/* The core has changed since the test. Test again. */
	SS_STALE,
};

#endif
