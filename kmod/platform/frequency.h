/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Setting the frequency of a domain, and knowing what work it has really done. */
#ifndef SLOTSHIFT_PLATFORM_FREQUENCY_H
#define SLOTSHIFT_PLATFORM_FREQUENCY_H

#include <linux/cpufreq.h>
#include <linux/rtmutex.h>

#include "uapi/slotshift.h"

/* The CPUs of one cpufreq policy. Static, so a pointer to one never dangles. */
struct ss_domain {
	/* Guards all but former_governor and the measurement. */
	raw_spinlock_t lock;
	/* Held around a switch that may sleep. */
	struct rt_mutex switch_mutex;
	/* Set while our governor runs. Changes under both locks. */
	struct cpufreq_policy *policy;
	/* Its driver cannot switch from an interrupt. */
	bool needs_worker;
	/* Our governor leaves the domain at full speed. */
	bool stopping;

	/* The frequencies that can be counted on, rising. */
	u32 count;
	u32 khz[SLOTSHIFT_MAX_FREQUENCIES];
	/* How long a raise takes: the time to count on, the driver's word, and what raise.c saw. */
	u64 transition_ns;
	u64 declared_ns;
	u64 measured_ns;
	bool measured;

	/* The highest request, and the one that the driver was given last. */
	u32 target_khz;
	u32 requested_khz;
	u64 requested_ns;
	/* In force, and what it rises to at rises_ns. */
	u32 current_khz;
	u32 coming_khz;
	u64 rises_ns;
	/* The sum of kHz x 1024 ns up to counted_ns. It may wrap. */
	u64 work;
	u64 counted_ns;

	/* The governor's own: the one to go back to, or "" if ours is not wanted. */
	char former_governor[CPUFREQ_NAME_LEN];
};

int ss_frequency_init(void);
void ss_frequency_exit(void);

/* The governor's part: start or end control (policy NULL), and repeat the request. They sleep. */
void ss_frequency_control(struct ss_domain *domain, struct cpufreq_policy *policy);
void ss_frequency_repeat(struct ss_domain *domain);

/* With interrupts off: holds a CPU that has a domain at full speed, whatever it asks for. */
void ss_frequency_hurry(unsigned int cpu, bool hurries, u64 now_ns);

/* These from any context. */

/* The domain that a CPU takes part in, or NULL while it leaves its frequency alone. */
struct ss_domain *ss_frequency_domain(unsigned int cpu);
/* True if our governor sets its speed. If not, jobs are charged as if at full speed. */
bool ss_speed_is_known(unsigned int cpu);
/* How long before it is needed a raise must be asked for. */
u64 ss_frequency_lead_ns(u64 transition_ns);
/* True if asking that early would keep a guest that wakes waiting beyond the margin. */
bool ss_frequency_raise_is_slow(const struct ss_domain *domain);

/* The caller of the rest has interrupts off, and serialises the calls for one CPU. */

/* Takes part in a domain or in none, asking for full speed. */
void ss_frequency_join(unsigned int cpu, struct ss_domain *domain, u64 now_ns);
/* Fills an array of SLOTSHIFT_MAX_FREQUENCIES with the time awake at each. */
void ss_frequency_times(unsigned int cpu, u64 *awake_ns, u64 now_ns);
void ss_frequency_forget_times(unsigned int cpu);

/* These four need a domain, and the first two run on that CPU. 0 kHz stands for full speed. */

/* Gets ready for a stretch, without slowing what runs now. */
void ss_frequency_prepare(unsigned int cpu, u32 khz, u64 now_ns);
/* Begins that stretch. Returns the lead that the next one needs. */
u64 ss_frequency_begin(unsigned int cpu, u32 khz, bool for_job, u64 now_ns);
/* The mean frequency of the stretch that is ending. */
u32 ss_frequency_delivered(unsigned int cpu, u32 decided_khz, u64 now_ns);
/* Before the CPU wakes from a planned sleep, so that the sleep is not counted as time awake. */
void ss_frequency_count(unsigned int cpu, u64 now_ns);

#endif
