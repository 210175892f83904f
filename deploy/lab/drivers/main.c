// SPDX-License-Identifier: GPL-2.0-or-later
/* For the lab only: the hardware that an emulated machine lacks. */
#include <linux/cpuhotplug.h>
#include <linux/debugfs.h>
#include <linux/module.h>
#include <linux/timekeeping.h>

#include <asm/cpufeature.h>

#include "labhw.h"

bool lab_exact;
module_param_named(exact, lab_exact, bool, 0444);
MODULE_PARM_DESC(exact, "Time is virtual, so frequencies and exit latencies take effect");

unsigned int lab_instruction_ns = 2;
module_param_named(instruction_ns, lab_instruction_ns, uint, 0444);
MODULE_PARM_DESC(instruction_ns, "How long the emulator takes for an instruction, in virtual time");

struct dentry *lab_debugfs;

void lab_spin_until(u64 time_ns)
{
	/* No cpu_relax(): on PAUSE the emulator gives this CPU's turn to another. */
	while (ktime_get_mono_fast_ns() < time_ns)
		;
}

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

/* There is no way to unload or to recover: the node is thrown away instead. */
static int __init labhw_init(void)
{
	static int (*const parts[])(void) = {
		features_init,	 lab_counters_init,    lab_slowdown_init,  lab_clock_init,
		lab_aperf_init,	 lab_cpufreq_init,     lab_cpuidle_init,   lab_powercap_init,
		lab_turns_init,	 lab_hush_init,	       lab_injection_init, lab_invariance_init,
		lab_hiding_init, lab_tracepoints_init,
	};
	unsigned int i;

	lab_debugfs = debugfs_create_dir("labhw", NULL);
	for (i = 0; i < ARRAY_SIZE(parts); i++) {
		int error = parts[i]();

		if (error)
			panic("labhw: %ps failed with %d", parts[i], error);
	}
	return 0;
}
module_init(labhw_init);

MODULE_DESCRIPTION("Test-only hardware for the slotshift lab");
MODULE_LICENSE("GPL");
