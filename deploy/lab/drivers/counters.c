// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * What each core really did, seen from the hardware's side, as JSON in debugfs at labhw/counters.
 * It holds two readings, from the start and the end of the last hush. A reader subtracts them.
 */
#include <linux/debugfs.h>
#include <linux/percpu.h>
#include <linux/seq_file.h>
#include <linux/spinlock.h>
#include <linux/timekeeping.h>

#include "labhw.h"
#include "machine.h"

#define RUNNING LAB_IDLE_STATES

/* The power model of docs/dev/paper.md, per core. */
#define ASLEEP_MW 1150
#define AWAKE_MW 1419
#define FULL_SPEED_MW 731

struct counters {
	u64 since_ns;
	unsigned int step;
	unsigned int shown_step;
	unsigned int state; /* an idle state, or RUNNING */
	bool asleep;	    /* in C6, and not yet on the way out of it */
	u64 fast_switches;
	u64 slow_switches;
	u64 running_ns[LAB_STEPS];
	u64 awake_ns[LAB_STEPS];
	u64 idle_ns[LAB_IDLE_STATES];
	u64 idle_entries[LAB_IDLE_STATES];
	struct lab_active active;
	u64 energy_pj;
	u64 timer_irqs;
};

static DEFINE_PER_CPU(struct counters, counters);
static DEFINE_PER_CPU(struct counters[LAB_READINGS], readings);
static DEFINE_PER_CPU(raw_spinlock_t, counters_lock);

static u64 cube(u64 x)
{
	return x * x * x;
}

static u64 power_mw(const struct counters *c)
{
	if (c->asleep)
		return ASLEEP_MW;
	return AWAKE_MW + FULL_SPEED_MW * cube(LAB_MHZ(c->step)) / cube(LAB_MHZ(LAB_TOP_STEP));
}

/* Locks a CPU's counters and brings them up to now. Interrupts are off. */
static struct counters *open_counters(unsigned int cpu) __acquires(counters_lock)
{
	struct counters *c = per_cpu_ptr(&counters, cpu);
	u64 elapsed_ns;

	raw_spin_lock(per_cpu_ptr(&counters_lock, cpu));
	elapsed_ns = max_t(s64, ktime_get_mono_fast_ns() - c->since_ns, 0);
	c->since_ns += elapsed_ns;
	c->energy_pj += elapsed_ns * power_mw(c);
	if (!c->asleep)
		c->awake_ns[c->step] += elapsed_ns;
	if (c->state == RUNNING) {
		c->running_ns[c->step] += elapsed_ns;
		c->active.ns += elapsed_ns;
		c->active.millicycles += elapsed_ns * LAB_MHZ(c->shown_step);
	} else {
		c->idle_ns[c->state] += elapsed_ns;
	}
	return c;
}

static void close_counters(unsigned int cpu) __releases(counters_lock)
{
	raw_spin_unlock(per_cpu_ptr(&counters_lock, cpu));
}

void lab_count_switch(bool fast)
{
	struct counters *c = this_cpu_ptr(&counters);

	c->fast_switches += fast;
	c->slow_switches += !fast;
}

void lab_count_step(unsigned int step, unsigned int shown_step)
{
	struct counters *c = open_counters(smp_processor_id());

	c->step = step;
	c->shown_step = shown_step;
	close_counters(smp_processor_id());
}

void lab_count_idle_entry(enum lab_idle_state state)
{
	struct counters *c = open_counters(smp_processor_id());

	c->state = state;
	c->asleep = state == LAB_C6;
	c->idle_entries[state]++;
	close_counters(smp_processor_id());
}

/* The exit latency is idle time, but draws power: otherwise a sleep of any length would pay. */
void lab_count_waking(void)
{
	open_counters(smp_processor_id())->asleep = false;
	close_counters(smp_processor_id());
}

void lab_count_idle_exit(void)
{
	open_counters(smp_processor_id())->state = RUNNING;
	close_counters(smp_processor_id());
}

struct lab_active lab_active(void)
{
	const struct lab_active active = open_counters(smp_processor_id())->active;

	close_counters(smp_processor_id());
	return active;
}

static struct counters read_counters(unsigned int cpu)
{
	struct counters copy;
	unsigned long flags;

	local_irq_save(flags);
	copy = *open_counters(cpu);
	close_counters(cpu);
	local_irq_restore(flags);
	copy.timer_irqs = lab_timer_irqs(cpu);
	return copy;
}

void lab_take_reading(enum lab_reading which)
{
	unsigned int cpu;

	for_each_possible_cpu(cpu)
		per_cpu(readings, cpu)[which] = read_counters(cpu);
}

u64 lab_energy_uj(void)
{
	unsigned int cpu;
	u64 total_pj = 0;

	for_each_possible_cpu(cpu)
		total_pj += read_counters(cpu).energy_pj;
	return total_pj / 1000000;
}

static void show_by_state(struct seq_file *file, const char *name, const u64 *values)
{
	seq_printf(file, ",\"%s\":{\"C1\":%llu,\"C1E\":%llu,\"C6\":%llu}", name, values[LAB_C1],
		   values[LAB_C1E], values[LAB_C6]);
}

static void show_by_step(struct seq_file *file, const char *name, const u64 *values)
{
	unsigned int step;

	seq_printf(file, ",\"%s\":", name);
	for (step = 0; step < LAB_STEPS; step++)
		seq_printf(file, "%c\"%u\":%llu", step ? ',' : '{', LAB_MHZ(step), values[step]);
	seq_puts(file, "}");
}

static void show_reading(struct seq_file *file, enum lab_reading which)
{
	unsigned int cpu;

	for_each_possible_cpu(cpu) {
		struct counters c = per_cpu(readings, cpu)[which];

		seq_printf(file, "%s{\"time_ns\":%llu,\"mhz\":%u,\"energy_uj\":%llu",
			   cpu ? ",\n" : "[", c.since_ns, LAB_MHZ(c.step), c.energy_pj / 1000000);
		seq_printf(file, ",\"fast_switches\":%llu,\"slow_switches\":%llu", c.fast_switches,
			   c.slow_switches);
		seq_printf(file, ",\"timer_irqs\":%llu", c.timer_irqs);
		show_by_state(file, "idle_ns", c.idle_ns);
		show_by_state(file, "idle_entries", c.idle_entries);
		show_by_step(file, "running_ns", c.running_ns);
		show_by_step(file, "awake_ns", c.awake_ns);
		seq_puts(file, "}");
	}
	seq_puts(file, "]");
}

static int counters_show(struct seq_file *file, void *unused)
{
	seq_puts(file, "{\"before\":");
	show_reading(file, LAB_BEFORE);
	seq_puts(file, ",\n\"after\":");
	show_reading(file, LAB_AFTER);
	seq_puts(file, "}\n");
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(counters);

int lab_counters_init(void)
{
	unsigned int cpu;

	for_each_possible_cpu(cpu) {
		raw_spin_lock_init(per_cpu_ptr(&counters_lock, cpu));
		per_cpu(counters, cpu) = (struct counters){ .since_ns = ktime_get_mono_fast_ns(),
							    .step = LAB_TOP_STEP,
							    .shown_step = LAB_TOP_STEP,
							    .state = RUNNING };
	}
	return PTR_ERR_OR_ZERO(
		debugfs_create_file("counters", 0444, lab_debugfs, NULL, &counters_fops));
}
