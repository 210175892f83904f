// SPDX-License-Identifier: GPL-2.0-or-later
/* What the hardware makes of a request for a frequency: it may come late, or be capped. */
#include <linux/hrtimer.h>
#include <linux/module.h>
#include <linux/smp.h>

#include "kernels.h"
#include "labhw.h"

static unsigned int raise_us;
module_param(raise_us, uint, 0644);
MODULE_PARM_DESC(raise_us, "How long a higher frequency really takes to arrive");

static unsigned int stall_us;
module_param(stall_us, uint, 0644);
MODULE_PARM_DESC(stall_us, "Stop the CPU for so long just before it asks for a higher frequency");

static unsigned int limit_mhz;
module_param(limit_mhz, uint, 0644);
MODULE_PARM_DESC(limit_mhz, "From the next switch on, secretly run no faster than this (0: off)");

static unsigned int thermal_mhz;

struct clock {
	struct hrtimer timer;
	unsigned int asked;
	/* When each step up to that one arrives, or did. */
	u64 arrives_ns[LAB_STEPS];
};

static DEFINE_PER_CPU(struct clock, clocks);
static bool started;

static unsigned int capped(unsigned int step, unsigned int mhz)
{
	while (mhz && step && LAB_MHZ(step) > mhz)
		step--;
	return step;
}

static void settle(void *unused)
{
	struct clock *clock = this_cpu_ptr(&clocks);
	const u64 now_ns = ktime_get_ns();
	unsigned int step = clock->asked, real_step;

	while (clock->arrives_ns[step] > now_ns)
		step--;
	if (step < clock->asked)
		hrtimer_start(&clock->timer, clock->arrives_ns[step + 1],
			      HRTIMER_MODE_ABS_PINNED_HARD);
	step = capped(step, READ_ONCE(thermal_mhz));
	real_step = capped(step, READ_ONCE(limit_mhz));
	lab_count_step(real_step, step);
	lab_slow_down(real_step);
}

static enum hrtimer_restart arrive(struct hrtimer *timer)
{
	settle(NULL);
	return HRTIMER_NORESTART;
}

/* A lower frequency comes at once, which is the worst case for a promise. */
void lab_ask_for_step(unsigned int step)
{
	struct clock *clock = this_cpu_ptr(&clocks);
	const u64 delay_ns = READ_ONCE(raise_us) * NSEC_PER_USEC;

	if (step > clock->asked && READ_ONCE(stall_us))
		lab_spin_until(ktime_get_ns() + READ_ONCE(stall_us) * NSEC_PER_USEC);
	while (clock->asked < step)
		clock->arrives_ns[++clock->asked] = delay_ns ? ktime_get_ns() + delay_ns : 0;
	clock->asked = step;
	settle(NULL);
}

static int set_thermal_cap(const char *text, const struct kernel_param *parameter)
{
	const int error = param_set_uint(text, parameter);

	if (!error && started)
		on_each_cpu(settle, NULL, true);
	return error;
}
module_param_call(thermal_mhz, set_thermal_cap, param_get_uint, &thermal_mhz, 0644);
MODULE_PARM_DESC(thermal_mhz, "Run no faster than this, which only APERF shows (0: off)");

int lab_clock_init(void)
{
	unsigned int cpu;

	for_each_possible_cpu(cpu) {
		struct clock *clock = per_cpu_ptr(&clocks, cpu);

		clock->asked = LAB_TOP_STEP;
		hrtimer_setup(&clock->timer, arrive, CLOCK_MONOTONIC, HRTIMER_MODE_ABS_PINNED_HARD);
	}
	started = true;
	return 0;
}
