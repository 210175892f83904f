// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Look-alikes of APERF and MPERF, which the emulator lacks. Debian's kernels read a register
 * through a paravirtual call, which a module binds when it is loaded. So slotshift.ko, which comes
 * later, reads these with the code that it has for the real ones, and the kernel itself never sees
 * them. The debug kernel has no such call, and so no counters.
 */
#include <linux/module.h>

#include <asm/msr.h>
#include <asm/paravirt.h>
#include <asm/tsc.h>

#include "labhw.h"

static bool aperf = true;
module_param(aperf, bool, 0444);
MODULE_PARM_DESC(aperf, "Offer APERF and MPERF, unless cpufreq=0");

bool lab_offers_aperf(void)
{
	return IS_ENABLED(CONFIG_PARAVIRT_XXL) && aperf && lab_cpufreq;
}

#ifdef CONFIG_PARAVIRT_XXL
static typeof(pv_ops.cpu.read_msr) read_real_register;

static u64 read_register(unsigned int number)
{
	if (number == MSR_IA32_APERF)
		return lab_active().millicycles / 1000;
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
#else
int lab_aperf_init(void)
{
	return 0;
}
#endif
