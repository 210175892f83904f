// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Linux pushes a thread off such a CPU only when it schedules there, and passes over one that holds
 * a spinlock of PREEMPT_RT. If that thread is then alone and never sleeps, there is no next time.
 * Hotplug hangs, and our requests and split vCPUs wait for its lock, whichever CPU it is. So a
 * timer makes the CPU schedule until it has gone.
 */
#include "platform/eviction.h"

#include <linux/cpuhotplug.h>
#include <linux/preempt.h>
#include <linux/thread_info.h>

#include "platform/hard_timer.h"

#define NUDGE_INTERVAL_NS NSEC_PER_MSEC

static int eviction_state;
static DEFINE_PER_CPU(struct hrtimer, nudges);

static enum hrtimer_restart nudge(struct hrtimer *timer)
{
	/* Its CPU has gone, and left it to another. */
	if (timer != this_cpu_ptr(&nudges))
		return HRTIMER_NORESTART;
	set_thread_flag(TIF_NEED_RESCHED);
	set_preempt_need_resched();
	hrtimer_forward_now(timer, NUDGE_INTERVAL_NS);
	return HRTIMER_RESTART;
}

static int start_nudging(unsigned int cpu)
{
	hrtimer_start(per_cpu_ptr(&nudges, cpu), ktime_get_ns() + NUDGE_INTERVAL_NS,
		      HRTIMER_MODE_ABS_PINNED_HARD);
	return 0;
}

static int stop_nudging(unsigned int cpu)
{
	hrtimer_cancel(per_cpu_ptr(&nudges, cpu));
	return 0;
}

int ss_eviction_init(void)
{
	unsigned int cpu;

	for_each_possible_cpu(cpu)
		ss_hard_timer_init(per_cpu_ptr(&nudges, cpu), nudge);
	eviction_state = cpuhp_setup_state_nocalls(CPUHP_AP_ONLINE_DYN, "slotshift:eviction",
						   stop_nudging, start_nudging);
	return min(eviction_state, 0);
}

void ss_eviction_exit(void)
{
	unsigned int cpu;

	cpuhp_remove_state_nocalls(eviction_state);
	for_each_possible_cpu(cpu)
		stop_nudging(cpu);
}
