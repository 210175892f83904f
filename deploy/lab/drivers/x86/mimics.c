// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Cpufreq drivers that look as real hosts' drivers do to a governor, and change no speed. On a node
 * with cpufreq=0, writing a driver's name to the parameter "mimic" loads it in place of the last.
 */
#include <linux/cpufreq.h>
#include <linux/module.h>

#include "kernels.h"

/* The lab's TSC runs at 1 GHz in virtual time, which makes that the base frequency. */
#define LOWEST_KHZ 400000
#define BASE_KHZ 1000000
#define TURBO_KHZ 1500000
#define TRANSITION_NS 20000

/* Both ways of listing turbo: ACPI's state just above the base, and a flagged one. */
static struct cpufreq_frequency_table table_with_turbo[] = {
	{ .flags = CPUFREQ_BOOST_FREQ, .frequency = TURBO_KHZ },
	{ .frequency = BASE_KHZ + 1000 },
	{ .frequency = BASE_KHZ },
	{ .frequency = LOWEST_KHZ },
	{ .frequency = CPUFREQ_TABLE_END },
};

static struct freq_attr *table_files[] = { LAB_FREQUENCIES_FILE, NULL };

static int init_range(struct cpufreq_policy *policy)
{
	policy->min = policy->cpuinfo.min_freq = LOWEST_KHZ;
	policy->max = policy->cpuinfo.max_freq = TURBO_KHZ;
	policy->cur = BASE_KHZ;
	policy->cpuinfo.transition_latency = TRANSITION_NS;
	policy->fast_switch_possible = true;
	return 0;
}

static int init_table(struct cpufreq_policy *policy)
{
	init_range(policy);
	policy->freq_table = table_with_turbo;
	policy->fast_switch_possible = false;
	return 0;
}

static int verify_range(struct cpufreq_policy_data *policy)
{
	cpufreq_verify_within_cpu_limits(policy);
	return 0;
}

static int take_policy(struct cpufreq_policy *policy)
{
	return 0;
}

static int take_index(struct cpufreq_policy *policy, unsigned int index)
{
	return 0;
}

static int take_target(struct cpufreq_policy *policy, unsigned int khz, unsigned int relation)
{
	struct cpufreq_freqs change = { .old = policy->cur, .new = khz };

	cpufreq_freq_transition_begin(policy, &change);
	cpufreq_freq_transition_end(policy, &change, false);
	return 0;
}

static unsigned int switch_at_once(struct cpufreq_policy *policy, unsigned int khz)
{
	return khz;
}

static unsigned int switch_under_a_sleeping_lock(struct cpufreq_policy *policy, unsigned int khz)
{
	WARN_ONCE(!preemptible(), "a fast switch that may sleep");
	return khz;
}

#define DRIVER(label) .name = (label), .flags = CPUFREQ_CONST_LOOPS, .verify = verify_range

static struct cpufreq_driver drivers[] = {
	{ DRIVER("intel_pstate"), .init = init_range, .setpolicy = take_policy },
	{ DRIVER("intel_cpufreq"), .init = init_range, .target = take_target,
	  .fast_switch = switch_at_once },
	{ DRIVER("amd-pstate"), .init = init_range, .target = take_target,
	  .fast_switch = switch_under_a_sleeping_lock },
	{ DRIVER("acpi-cpufreq"), .init = init_table, .target_index = take_index,
	  .boost_enabled = true, .attr = table_files },
};

/* Any other name only unloads. */
static int mimic(const char *name, const struct kernel_param *unused)
{
	static struct cpufreq_driver *loaded;
	struct cpufreq_driver *driver;
	int error = 0;

	if (loaded)
		cpufreq_unregister_driver(loaded);
	loaded = NULL;
	for (driver = drivers; driver < drivers + ARRAY_SIZE(drivers); driver++) {
		if (sysfs_streq(name, driver->name)) {
			error = cpufreq_register_driver(driver);
			loaded = error ? NULL : driver;
		}
	}
	return error;
}
module_param_call(mimic, mimic, NULL, NULL, 0200);
