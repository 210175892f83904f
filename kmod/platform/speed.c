// SPDX-License-Identifier: GPL-2.0-or-later
#include "platform/speed.h"

#include "core/state/types.h"
#include "platform/frequency_list.h"

u32 ss_speed_ppm(unsigned int cpu, struct ss_cycles from, struct ss_cycles to)
{
	struct cpufreq_policy *policy = cpufreq_cpu_get(cpu);
	u32 real_khz = ss_cycles_khz(from, to);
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
