// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Look-alikes of APERF and MPERF, which the emulator lacks. Debian's kernels read a register
 * through a paravirtual call, which a module binds when it is loaded. So slotshift.ko, which comes
 * later, reads these with the code that it has for the real ones, and the kernel itself never sees
 * them.
 */
#include <linux/module.h>

#include <asm/msr.h>
#include <asm/paravirt.h>
#include <asm/tsc.h>

#include "labhw.h"

static bool aperf = true;
module_param(aperf, bool, 0444);
MODULE_PARM_DESC(aperf, "Offer APERF and MPERF, unless cpufreq=0");

static unsigned int torn_us;
module_param(torn_us, uint, 0644);
MODULE_PARM_DESC(torn_us, "Now and then, stop a CPU for so long between APERF and MPERF");

bool lab_offers_aperf(void)
{
	return aperf && lab_cpufreq;
}

static typeof(pv_ops.cpu.read_msr) read_real_register;

#define TORN_EVERY 5

static DEFINE_PER_CPU(unsigned int, aperf_reads);

static u64 read_aperf(void)
{
	const u64 cycles = lab_active().millicycles / 1000;

	if (torn_us && this_cpu_inc_return(aperf_reads) % TORN_EVERY == 0)
		lab_spin_until(ktime_get_ns() + torn_us * NSEC_PER_USEC);
	return cycles;
}

static u64 read_register(unsigned int number)
{
	if (number == MSR_IA32_APERF)
		return read_aperf();
	if (number == MSR_IA32_MPERF)
		return mul_u64_u32_div(lab_active().ns, cpu_khz, USEC_PER_SEC);
	return read_real_register(number);
}

int lab_aperf_init(void)
{
	if (lab_offers_aperf()) {
		read_real_register = pv_ops.cpu.read_msr;
		pv_ops.cpu.read_msr = read_register;
	}
	return 0;
}
