/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Setting the frequency of a domain, and knowing what work it has really done. */
#ifndef SLOTSHIFT_FREQUENCY_H
#define SLOTSHIFT_FREQUENCY_H

#include <linux/cpufreq.h>

#include "cpu.h"

/* The CPUs of one cpufreq policy. Static, so a pointer to one never dangles. */
struct ss_domain {
	raw_spinlock_t lock;
	/* Held around a switch that may sleep. */
	struct rt_mutex switch_mutex;
	/* Set while our governor runs. Changes under both locks. */
	struct cpufreq_policy *policy;
	/* Our governor leaves the domain at full speed. */
	bool stopping;
	/* The driver has no fast switch. */
	bool switched_by_worker;

	/* The frequencies that can be counted on, rising. */
	u32 count;
	u32 khz[SLOTSHIFT_MAX_FREQUENCIES];
	u64 transition_ns;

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

	/* Under ss_node_mutex: the governor to go back to, or "" if ours is not wanted. */
	char former_governor[CPUFREQ_NAME_LEN];
};

/* The governor's part: start or end control (policy NULL), and repeat the request. They sleep. */
void ss_frequency_control(struct ss_domain *domain, struct cpufreq_policy *policy);
void ss_frequency_repeat(struct ss_domain *domain);

/* How long before a slot a raise must be asked for. */
u64 ss_frequency_lead_ns(u64 transition_ns);
/* For the worker. */
void ss_frequency_apply(struct ss_cpu *cpu);

/* The caller of the rest holds the lock of a CPU that has a domain. */

/* The frequency to ask for while cpu->span lasts. */
u32 ss_frequency_for_span(const struct ss_cpu *cpu);
/* On that CPU only. */
void ss_frequency_request(struct ss_cpu *cpu, u32 khz, u64 now_ns);
/* On that CPU only: sets the frequency of cpu->span. Returns the lead that the next one needs. */
u64 ss_frequency_begin_span(struct ss_cpu *cpu, u64 now_ns);
/* Brings cpu->awake_ns up to date, and returns the sum of work. */
u64 ss_frequency_count(struct ss_cpu *cpu, u64 now_ns);
/* Counts the span's work from here. */
void ss_frequency_mark(struct ss_cpu *cpu, u64 now_ns);
/* The frequency at which to charge the span that is ending. */
u32 ss_frequency_delivered(struct ss_cpu *cpu, u64 now_ns);

#endif
