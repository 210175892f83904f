/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What the module keeps for each CPU and each vCPU.
 *
 * Locks, outermost first: ss_node_mutex (every request and chore), the CPU hotplug lock,
 * ss_cpu.worker_mutex, ss_cpu.lock, then the leaf locks of frequency domains and events.
 * Timers take only raw locks, and hotplug callbacks never take ss_node_mutex.
 */
#ifndef SLOTSHIFT_CPU_H
#define SLOTSHIFT_CPU_H

#include <linux/hrtimer.h>
#include <linux/irq_work.h>
#include <linux/percpu.h>
#include <linux/pm_qos.h>
#include <linux/rtmutex.h>
#include <linux/smp.h>

#include "core/core.h"
#include "grid.h"
#include "uapi/slotshift.h"

struct ss_domain;
struct ss_loaded_table;
struct ss_thread;

/* Made and freed under ss_node_mutex; what the timer reads or counts is under its CPU's lock. */
struct ss_vcpu {
	struct slotshift_held_vcpu held;
	struct ss_cpu *cpu;
	/* NULL while it is not bound. */
	struct ss_thread *thread;
	u32 owner;
	/* Ticks that were its to use, their worth at full speed, and the work that is left over. */
	u64 granted;
	u64 granted_at_full_speed;
	u64 work_remainder;
	/* What has gone wrong since its last event. */
	u64 unreported_lost_slots;
	u64 unreported_late_ns;
};

/* What an owner tag of the scheduler stands for: a vCPU, a key of a table, or both. */
struct ss_owner {
	struct ss_vcpu *vcpu;
	u64 table_key;
};

/* Static, so a pointer to one never dangles. What it points to exists while it is managed. */
struct ss_cpu {
	raw_spinlock_t lock;
	unsigned int id;
	/* NULL unless it is managed. Changes under both the lock and ss_node_mutex. */
	struct ss_core *core;
	struct ss_owner *owners;
	/* Managed and online. */
	bool active;

	/* The newest decision, in ticks. Its end is core->decision.until. */
	struct slotshift_span span;
	struct ss_vcpu *span_vcpu;
	/* Voluntary switches of a reclaiming thread when the decision was made. */
	unsigned long span_sleeps;
	/* The newest decision is not in force yet; the core is awake and fast enough for it. */
	bool decided;
	bool prepared;
	/* When the decision before it ran out. */
	u64 due_ns;
	/* That one's job still has budget, and gives way to a guest that has woken. */
	bool interrupted;

	/* Without a lock: the owners whose guests may have halted or woken, and the words in use.
	 */
	DECLARE_BITMAP(stirred, SLOTSHIFT_MAX_OWNERS);
	unsigned long stirred_words;
	struct irq_work stir_here;
	call_single_data_t stir_from_afar;

	struct hrtimer timer;
	call_single_data_t rearm;
	/* How long before the next decision the timer must fire, now and at most under its policy.
	 */
	u64 lead_ns;
	u64 longest_lead_ns;
	u64 inject_late_ns;

	/* The thread whose slots these are. */
	struct ss_thread *running;
	/* Every bound thread is in one of these: see ss_thread.shares. */
	struct list_head sharing;
	struct list_head held;
	/* Threads whose scheduling policy the worker has to change. */
	struct list_head stale;
	/* Threads that have woken since the last switch. */
	struct list_head noted;
	struct irq_work stray_work;
	/* Kept by ss_hold_observe(): threads that are not ours want this core. */
	bool others_wait;
	u64 others_evidence;

	/* As asked for. core->energy.policy is what the core really does. */
	struct slotshift_policy policy;
	/* Set while the policy has claimed the governor. */
	struct ss_domain *domain;
	/* What this core needs of its frequency domain, and the domain's work when the span began.
	 */
	u32 wanted_khz;
	u64 span_began_ns;
	u64 span_began_work;
	bool frequency_stale;
	/* Time at each of core->energy.speeds. Its domain adds to it under the domain's lock. */
	u64 awake_ns[SLOTSHIFT_MAX_FREQUENCIES];

	/* The idle exit latency that is allowed: now, as last applied, awake and asleep. */
	struct dev_pm_qos_request qos;
	s32 wanted_latency_us;
	s32 applied_latency_us;
	s32 shallow_latency_us;
	s32 deep_latency_us;
	/* When the planned sleep in force began, or 0. */
	u64 asleep_since_ns;
	bool after_sleep;

	/* A ring: entry n is at n modulo its size. */
	struct slotshift_span *log;
	u64 logged;
	struct slotshift_counters counters;

	/* Held while changing a thread's policy or the latency request. */
	struct rt_mutex worker_mutex;

	/* Under ss_node_mutex alone. The newest table is first. */
	struct list_head tables;
	u64 table_mark;
	struct ss_spare *spare;
	size_t spare_bytes;
};

DECLARE_PER_CPU(struct ss_cpu, ss_cpus);
extern const struct ss_limits ss_cpu_limits;

static inline struct ss_cpu *ss_cpu_of(unsigned int id)
{
	return per_cpu_ptr(&ss_cpus, id);
}

int ss_cpus_init(void);
void ss_cpus_exit(void);

/* Begins and ends managing a CPU. One that is to be stopped holds no vCPU. */
int ss_cpu_start(struct ss_cpu *cpu, u32 cap_ppm);
void ss_cpu_stop(struct ss_cpu *cpu);

#endif
