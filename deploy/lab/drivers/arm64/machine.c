// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * QEMU's arm64 machine, "virt". It has no device with a periodic interrupt, so a timer is its beat.
 *
 * It gets no frequencies. Those need x86/hiding.c, which relies on static calls that arm64 lacks.
 */
#include <linux/interrupt.h>
#include <linux/irq.h>
#include <linux/irq_work.h>
#include <linux/smp.h>
#include <linux/uaccess.h>

#include "kernels.h"
#include "labhw.h"
#include "machine.h"

#define BEAT_NS (NSEC_PER_SEC / 8192)
#define YIELD_INSTRUCTION 0xd503203f

int (*const lab_parts[])(void) = {
	lab_counters_init, lab_cpuidle_init,	 lab_turns_init,
	lab_hush_init,	   lab_tracepoints_init, NULL,
};

static struct hrtimer beat_timer;
static call_single_data_t arming;
static void (*beat)(void);
static bool beating;

/* On a fixed grid, as a device's would be. */
static void arm_beat(void *unused)
{
	hrtimer_start(&beat_timer, roundup(ktime_get_ns() + 1, BEAT_NS),
		      HRTIMER_MODE_ABS_PINNED_HARD);
}

static void on_work(struct irq_work *work)
{
	if (READ_ONCE(beating))
		beat();
}

/*
 * The beat gives the emulator away until the next timer. Linux sets none while it runs timers, so
 * the beat needs an interrupt of its own.
 */
static enum hrtimer_restart on_timer(struct hrtimer *timer)
{
	static struct irq_work work = IRQ_WORK_INIT_HARD(on_work);

	irq_work_queue(&work);
	return HRTIMER_NORESTART;
}

int lab_beat_init(void (*on_beat)(void))
{
	beat = on_beat;
	hrtimer_setup(&beat_timer, on_timer, CLOCK_MONOTONIC, HRTIMER_MODE_ABS_PINNED_HARD);
	INIT_CSD(&arming, arm_beat, NULL);
	return 0;
}

void lab_switch_beat(bool on)
{
	WRITE_ONCE(beating, on);
	if (on)
		smp_call_function_single_async(LAB_HOUSEKEEPING_CPU, &arming);
	else
		hrtimer_try_to_cancel(&beat_timer);
}

void lab_acknowledge_beat(void)
{
	arm_beat(NULL);
}

bool lab_follows_pause(unsigned long address)
{
	u32 before;

	return !copy_from_user_nofault(&before, (void __user *)(address - sizeof(before)),
				       sizeof(before)) &&
	       before == YIELD_INSTRUCTION;
}

void lab_halt(void)
{
	dsb(sy);
	wfi();
}

/* An interrupt ends WFI though it is masked, so no handler runs in there. */
int lab_trace_waking(void (*wake)(void *unused, int vector))
{
	return 0;
}

u64 lab_timer_irqs(unsigned int cpu)
{
	for (unsigned int irq = 1; irq < NR_IRQS; irq++) {
		struct irq_data *data = irq_get_irq_data(irq);
		struct irq_desc *line = data ? irq_data_to_desc(data) : NULL;

		if (line && line->action && !strcmp(line->action->name, "arch_timer"))
			return irq_desc_kstat_cpu(line, cpu);
	}
	return 0;
}
