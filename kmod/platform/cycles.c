// SPDX-License-Identifier: GPL-2.0-or-later
#include "platform/cycles.h"

#include <linux/math64.h>
#include <linux/sched/clock.h>

#ifdef CONFIG_X86
#include <asm/cpufeature.h>
#include <asm/msr.h>
#include <asm/tsc.h>

/* Its name before Linux 6.16. */
#ifndef rdmsrq
#define rdmsrq rdmsrl
#endif

bool ss_cycles_are_counted(void)
{
	return boot_cpu_has(X86_FEATURE_APERFMPERF);
}

static u64 read_cycles(struct ss_cycles *cycles)
{
	const u64 began_ns = sched_clock();

	rdmsrq(MSR_IA32_APERF, cycles->actual);
	rdmsrq(MSR_IA32_MPERF, cycles->reference);
	return sched_clock() - began_ns;
}

/*
 * If firmware or a hypervisor stops the CPU between the two registers, the core would seem slow.
 * So a reading that takes much longer than the last one is repeated.
 */
struct ss_cycles ss_cycles_here(void)
{
	static DEFINE_PER_CPU(u64, usual_ns);
	struct ss_cycles cycles = { 0 };
	u64 took_ns;

	if (!ss_cycles_are_counted())
		return cycles;
	took_ns = read_cycles(&cycles);
	if (took_ns > 2 * __this_cpu_read(usual_ns))
		took_ns = min(took_ns, read_cycles(&cycles));
	__this_cpu_write(usual_ns, took_ns);
	return cycles;
}

u32 ss_cycles_base_khz(void)
{
	return cpu_khz;
}
#else
bool ss_cycles_are_counted(void)
{
	return false;
}

struct ss_cycles ss_cycles_here(void)
{
	return (struct ss_cycles){ 0 };
}

u32 ss_cycles_base_khz(void)
{
	return 0;
}
#endif

u32 ss_cycles_khz(struct ss_cycles from, struct ss_cycles to)
{
	const u64 actual = to.actual - from.actual;
	const u64 reference = to.reference - from.reference;

	/* A suspend resets the counters, and some hypervisors offer them but never count. */
	if (to.actual <= from.actual || to.reference <= from.reference)
		return 0;
	/* No CPU runs at this multiple of its base frequency, and the division would overflow. */
	if (actual / 16 > reference)
		return 0;
	return mul_u64_u64_div_u64(actual, ss_cycles_base_khz(), reference);
}

u64 ss_cycles_awake_ns(struct ss_cycles from, struct ss_cycles to)
{
	return mul_u64_u32_div(to.reference - from.reference, USEC_PER_SEC, ss_cycles_base_khz());
}
