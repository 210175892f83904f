// SPDX-License-Identifier: GPL-2.0-or-later
/* For the lab only: the hardware that an emulated machine lacks. */
#include <linux/module.h>

#include <asm/cpufeature.h>

/* There is no way to unload: the node is thrown away instead. */
static int __init labhw_init(void)
{
	/* On PREEMPT_RT, KVM refuses a CPU without this flag. The emulated TSC is constant. */
	set_cpu_cap(&boot_cpu_data, X86_FEATURE_CONSTANT_TSC);
	return 0;
}
module_init(labhw_init);

MODULE_DESCRIPTION("Test-only hardware for the slotshift lab");
MODULE_LICENSE("GPL");
