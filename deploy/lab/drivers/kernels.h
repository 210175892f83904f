/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What differs between the lab's kernels. It has none between 6.12 and 7.3. */
#pragma once

#include <linux/hardirq.h>
#include <linux/hrtimer.h>
#include <linux/version.h>

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 13, 0)
#include <linux/hrtimer_bases.h>
#define lab_apic_timer_irqs(cpu) per_cpu(irq_stat, cpu).counts[IRQ_COUNT_APIC_TIMER]
#define lab_first_timer(base) timerqueue_linked_first(&(base)->active)
/* The cpufreq core makes this file for any driver that has a table. */
#define LAB_FREQUENCIES_FILE NULL
#else
#define LAB_FREQUENCIES_FILE (&cpufreq_freq_attr_scaling_available_freqs)
#define lab_apic_timer_irqs(cpu) per_cpu(irq_stat, cpu).apic_timer_irqs
#define lab_first_timer(base) timerqueue_getnext(&(base)->active)
#define hrtimer_setup(timer, callback, clock, mode)                                                \
	(hrtimer_init(timer, clock, mode), (timer)->function = (callback))
#endif
