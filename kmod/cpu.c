// SPDX-License-Identifier: GPL-2.0-or-later
/* The life of a managed CPU: taken over, offline, online again, and given back. */
#include "cpu.h"

#include <linux/cpu.h>
#include <linux/slab.h>

#include "chores.h"
#include "dispatch.h"
#include "energy.h"
#include "events.h"
#include "log.h"
#include "schedule.h"
#include "sleep.h"
#include "tables.h"
#include "timer.h"

DEFINE_PER_CPU(struct ss_cpu, ss_cpus);

const struct ss_limits ss_cpu_limits = {
	.tasks = SLOTSHIFT_MAX_TASKS,
	.jobs = SLOTSHIFT_MAX_JOBS,
	.windows = SLOTSHIFT_MAX_WINDOWS,
};

static int hotplug_state;

static void free_memory(struct ss_cpu *cpu, struct ss_core *core)
{
	kvfree(core);
	kvfree(cpu->owners);
	kvfree(cpu->log);
	kvfree(cpu->spare);
	cpu->owners = NULL;
	cpu->log = NULL;
	cpu->spare = NULL;
	cpu->spare_bytes = 0;
}

int ss_cpu_start(struct ss_cpu *cpu, u32 cap_ppm)
{
	const int node = cpu_to_node(cpu->id);
	struct ss_core *core = kvzalloc_node(ss_core_size(&ss_cpu_limits), GFP_KERNEL, node);
	int error;

	cpu->owners = kvzalloc_node(SLOTSHIFT_MAX_OWNERS * sizeof(*cpu->owners), GFP_KERNEL, node);
	cpu->log = kvzalloc_node(ss_log_bytes(), GFP_KERNEL, node);
	error = core && cpu->owners && cpu->log ? ss_sleep_start(cpu) : -ENOMEM;
	if (error) {
		free_memory(cpu, core);
		return error;
	}
	cpu->logged = 0;
	cpu->inject_late_ns = 0;
	memset(cpu->awake_ns, 0, sizeof(cpu->awake_ns));
	memset(&cpu->counters, 0, sizeof(cpu->counters));

	cpus_read_lock();
	raw_spin_lock_irq(&cpu->lock);
	ss_core_init(core, &ss_cpu_limits, (struct ss_clock){ SS_SLOT_BITS },
		     ss_length_of(SS_DEFAULT_CYCLE), cap_ppm, ss_tick_of(ss_slot_now()));
	cpu->core = core;
	cpu->active = cpu_online(cpu->id);
	ss_schedule_start(cpu);
	raw_spin_unlock_irq(&cpu->lock);
	cpus_read_unlock();
	return 0;
}

void ss_cpu_stop(struct ss_cpu *cpu)
{
	struct ss_core *core = cpu->core;

	ss_energy_stop(cpu);
	cpus_read_lock();
	raw_spin_lock_irq(&cpu->lock);
	cpu->active = false;
	cpu->core = NULL;
	raw_spin_unlock_irq(&cpu->lock);
	ss_timer_stop(cpu);
	cpus_read_unlock();

	ss_sleep_stop(cpu);
	ss_tables_free(cpu);
	free_memory(cpu, core);
}

/* Runs on that CPU. Its reservations stay, and their threads are ordinary while it is offline. */
static int set_online(unsigned int id, bool online)
{
	struct slotshift_event event = {
		.kind = online ? SLOTSHIFT_CORE_ONLINE : SLOTSHIFT_CORE_OFFLINE,
		.cpu = id,
	};
	struct ss_cpu *cpu = ss_cpu_of(id);

	if (!cpu->core)
		return 0;
	raw_spin_lock_irq(&cpu->lock);
	event.slot = ss_slot_now();
	cpu->active = online;
	ss_cut(cpu->core, ss_tick_of(event.slot + 1));
	if (online) {
		ss_timer_rearm(cpu);
	} else {
		ss_sleep_end(cpu, ktime_get_ns());
		ss_dispatch_evacuate(cpu);
	}
	raw_spin_unlock_irq(&cpu->lock);

	if (!online) {
		ss_timer_stop(cpu);
		ss_dispatch_apply(cpu);
	}
	ss_event_post(&event);
	ss_chores_request();
	return 0;
}

static int came_online(unsigned int id)
{
	return set_online(id, true);
}

static int goes_offline(unsigned int id)
{
	return set_online(id, false);
}

int ss_cpus_init(void)
{
	unsigned int id;

	for_each_possible_cpu(id) {
		struct ss_cpu *cpu = ss_cpu_of(id);

		cpu->id = id;
		cpu->wanted_khz = U32_MAX;
		raw_spin_lock_init(&cpu->lock);
		rt_mutex_init(&cpu->worker_mutex);
		INIT_LIST_HEAD(&cpu->tables);
		ss_timer_init(cpu);
		ss_dispatch_init(cpu);
	}
	hotplug_state = cpuhp_setup_state_nocalls(CPUHP_AP_ONLINE_DYN, "slotshift:online",
						  came_online, goes_offline);
	return min(hotplug_state, 0);
}

void ss_cpus_exit(void)
{
	cpuhp_remove_state_nocalls(hotplug_state);
}
