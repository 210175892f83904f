// SPDX-License-Identifier: GPL-2.0-or-later
#include "platform/speed.h"

#include <linux/sort.h>
#ifdef CONFIG_X86
#include <asm/tsc.h>
#endif

#include "core/state/state.h"

/* The step of a driver that lists no frequencies. */
#define STEP_KHZ 100000U
/* ACPI lists turbo as a state that is this much above the base frequency. */
#define ACPI_TURBO_KHZ 1000U

static int compare_khz(const void *a, const void *b)
{
	return (int)*(const u32 *)a - (int)*(const u32 *)b;
}

/* The highest frequency that holds without turbo, for a driver that lists none. */
static u32 base_khz(const struct cpufreq_policy *policy)
{
#ifdef CONFIG_X86
	if (tsc_khz >= policy->cpuinfo.min_freq)
		return min(policy->cpuinfo.max_freq,
			   DIV_ROUND_CLOSEST(tsc_khz, STEP_KHZ) * STEP_KHZ);
#endif
	return policy->cpuinfo.max_freq;
}

u32 ss_list_frequencies(const struct cpufreq_policy *policy, u32 *khz)
{
	const struct cpufreq_frequency_table *entry;
	u32 count = 0;
	u32 kept = 0;

	if (policy->freq_table) {
		cpufreq_for_each_valid_entry(entry, policy->freq_table) {
			if (!(entry->flags & CPUFREQ_BOOST_FREQ) && entry->frequency &&
			    entry->frequency <= SS_MAX_SPEED && count < SLOTSHIFT_MAX_FREQUENCIES)
				khz[count++] = entry->frequency;
		}
	} else {
		for (int step = min(base_khz(policy), SS_MAX_SPEED);
		     step >= max_t(int, policy->cpuinfo.min_freq, 1) &&
		     count < SLOTSHIFT_MAX_FREQUENCIES;
		     step -= STEP_KHZ)
			khz[count++] = step;
	}
	sort(khz, count, sizeof(*khz), compare_khz, NULL);
	for (u32 i = 0; i < count; i++) {
		if (!kept || khz[i] > khz[kept - 1] + ACPI_TURBO_KHZ)
			khz[kept++] = khz[i];
	}
	memset(khz + kept, 0, (SLOTSHIFT_MAX_FREQUENCIES - kept) * sizeof(*khz));
	return kept;
}

u32 ss_speed_ppm(unsigned int cpu, struct ss_cycles counted)
{
	struct cpufreq_policy *policy = cpufreq_cpu_get(cpu);
	u32 real_khz = ss_cycles_khz((struct ss_cycles){ 0 }, counted);
	u32 khz[SLOTSHIFT_MAX_FREQUENCIES];
	u32 full_speed_khz = ss_cycles_base_khz();

	if (policy) {
		const u32 count = ss_list_frequencies(policy, khz);

		full_speed_khz = count ? khz[count - 1] : full_speed_khz;
		real_khz = real_khz ?: READ_ONCE(policy->max);
		cpufreq_cpu_put(policy);
	}
	if (!real_khz || ss_cycles_reach(real_khz, full_speed_khz))
		return SS_PPM;
	return div_u64((u64)real_khz * SS_PPM, full_speed_khz);
}
