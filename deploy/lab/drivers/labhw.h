/* SPDX-License-Identifier: GPL-2.0-or-later */
#pragma once

#include <linux/types.h>

/* The frequencies of the paper's Xeon: 1000 to 2300 MHz in steps of 100. */
#define LAB_STEPS 14
#define LAB_TOP_STEP (LAB_STEPS - 1)
#define LAB_MHZ(step) (1000 + 100 * (step))

#define LAB_HOUSEKEEPING_CPU 0

enum lab_idle_state {
	LAB_C1,
	LAB_C1E,
	LAB_C6,
	LAB_IDLE_STATES
};

enum lab_reading {
	LAB_BEFORE,
	LAB_AFTER,
	LAB_READINGS
};

/* The time that a CPU has spent outside idle states, and the sum of ns x MHz over it. */
struct lab_active {
	u64 ns;
	u64 millicycles;
};

/* Whether time is virtual. Otherwise no delay of microseconds can be made, and none is tried. */
extern bool lab_exact;
extern unsigned int lab_instruction_ns;

extern bool lab_cpufreq;

extern struct dentry *lab_debugfs;

void lab_spin_until(u64 time_ns);

/* A tracepoint of the kernel or of a loaded module, or NULL; and attaching a probe to one. */
struct tracepoint *lab_tracepoint(const char *name);
int lab_trace(const char *name, void *probe);
/* For one pair of probes, from when KVM is loaded. */
int lab_trace_guests(void *on_entry, void *on_exit);

/* These act on the calling CPU, which has interrupts off. */
void lab_ask_for_step(unsigned int step);
void lab_slow_down(unsigned int step);
void lab_pause_slowdown(void);
void lab_tell_scheduler(unsigned int step);
void lab_count_switch(bool fast);
/* The step that it runs at, and the one that APERF shows. */
void lab_count_step(unsigned int step, unsigned int shown_step);
void lab_count_idle_entry(enum lab_idle_state state);
void lab_count_waking(void);
void lab_count_idle_exit(void);
struct lab_active lab_active(void);

/* Keeps every CPU's counters as they are now, for labhw/counters. */
void lab_take_reading(enum lab_reading which);

/* The energy that all cores have used, by the power model. */
u64 lab_energy_uj(void);

bool lab_offers_aperf(void);

int lab_aperf_init(void);
int lab_clock_init(void);
int lab_counters_init(void);
int lab_cpufreq_init(void);
int lab_cpuidle_init(void);
int lab_hush_init(void);
int lab_injection_init(void);
int lab_invariance_init(void);
int lab_hiding_init(void);
int lab_tracepoints_init(void);
int lab_powercap_init(void);
int lab_slowdown_init(void);
int lab_turns_init(void);
