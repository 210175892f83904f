/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A timer that fires in the interrupt itself, on PREEMPT_RT too. */
#ifndef SLOTSHIFT_PLATFORM_HARD_TIMER_H
#define SLOTSHIFT_PLATFORM_HARD_TIMER_H

#include <linux/hrtimer.h>
#include <linux/version.h>

static inline void ss_hard_timer_init(struct hrtimer *timer,
				      enum hrtimer_restart (*function)(struct hrtimer *))
{
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 13, 0)
	hrtimer_setup(timer, function, CLOCK_MONOTONIC, HRTIMER_MODE_ABS_PINNED_HARD);
#else
	hrtimer_init(timer, CLOCK_MONOTONIC, HRTIMER_MODE_ABS_PINNED_HARD);
	timer->function = function;
#endif
}

#endif
