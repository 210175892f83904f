// SPDX-License-Identifier: GPL-2.0-or-later
/* The emulated PC. Its beat is the RTC's periodic interrupt. */
#include <linux/cpuhotplug.h>
#include <linux/interrupt.h>
#include <linux/io.h>
#include <linux/mc146818rtc.h>
#include <linux/uaccess.h>

#include <asm/cpufeature.h>

#include "kernels.h"
#include "labhw.h"
#include "machine.h"

#define RATE_8192_HZ 3
#define PAUSE_INSTRUCTION 0x90f3

static int declare_features(unsigned int cpu)
{
	set_cpu_cap(&boot_cpu_data, X86_FEATURE_CONSTANT_TSC);
	if (lab_offers_aperf())
		set_cpu_cap(&boot_cpu_data, X86_FEATURE_APERFMPERF);
	return 0;
}

/*
 * The emulated TSC is constant, but lacks the flag. Without it KVM refuses to load on PREEMPT_RT,
 * and takes cpufreq's frequency for the TSC's. Each CPU that comes online clears it, so it is set
 * again in a hotplug state that x86 does not use and that comes before KVM's. The flag for
 * APERF and MPERF fares the same.
 */
static int features_init(void)
{
	return cpuhp_setup_state(CPUHP_AP_PERF_S390_CF_ONLINE, "labhw", declare_features, NULL);
}

int (*const lab_parts[])(void) = {
	features_init,	  lab_counters_init,	lab_slowdown_init,
	lab_clock_init,	  lab_aperf_init,	lab_cpufreq_init,
	lab_cpuidle_init, lab_powercap_init,	lab_turns_init,
	lab_hush_init,	  lab_injection_init,	lab_invariance_init,
	lab_hiding_init,  lab_tracepoints_init, NULL,
};

/* Not CMOS_WRITE, whose lock may sleep. The RTC's own driver is kept out of this node. */
static void write_rtc(u8 index, u8 value)
{
	outb(index, RTC_PORT(0));
	outb(value, RTC_PORT(1));
}

static irqreturn_t on_rtc(int irq, void *on_beat)
{
	((void (*)(void))on_beat)();
	return IRQ_HANDLED;
}

int lab_beat_init(void (*on_beat)(void))
{
	write_rtc(RTC_FREQ_SELECT, RTC_REF_CLCK_32KHZ | RATE_8192_HZ);
	return request_irq(RTC_IRQ, on_rtc, IRQF_NO_THREAD, "labhw", on_beat);
}

void lab_switch_beat(bool on)
{
	write_rtc(RTC_CONTROL, RTC_24H | (on ? RTC_PIE : 0));
}

void lab_acknowledge_beat(void)
{
	outb(RTC_INTR_FLAGS, RTC_PORT(0));
	inb(RTC_PORT(1));
}

bool lab_follows_pause(unsigned long address)
{
	u16 before;

	return !copy_from_user_nofault(&before, (void __user *)(address - sizeof(before)),
				       sizeof(before)) &&
	       before == PAUSE_INSTRUCTION;
}

void lab_halt(void)
{
	native_safe_halt();
	native_irq_disable();
}

/* After any other handler, it is soon enough to wake when the halt returns. */
int lab_trace_waking(void (*wake)(void *unused, int vector))
{
	return lab_trace("local_timer_entry", wake)
		       ?: lab_trace("call_function_single_entry", wake);
}

u64 lab_timer_irqs(unsigned int cpu)
{
	return lab_apic_timer_irqs(cpu);
}
