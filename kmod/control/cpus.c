// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/cpus.h"

#include <linux/cpu.h>
#include <linux/slab.h>

#include "control/admission.h"
#include "control/costs.h"
#include "control/energy.h"
#include "control/managed.h"
#include "control/owners.h"
#include "platform/chores.h"
#include "platform/frequency.h"
#include "platform/raise.h"
#include "platform/sleep.h"
#include "platform/timer_threads.h"
#include "record/events.h"
#include "run/intruders.h"
#include "run/step.h"
#include "run/triggers.h"

static int hotplug_state;
static DEFINE_PER_CPU(struct ss_timer_thread *, soft_timers);

/* A CPU that has never been online has no such thread yet. Going offline leaves it as it is. */
void ss_cpu_raise_soft_timers(const struct ss_cpu *cpu)
{
	struct ss_timer_thread **thread = per_cpu_ptr(&soft_timers, cpu->id);

	if (*thread)
		ss_timer_thread_raise(*thread);
	else
		*thread = ss_timer_thread_of_cpu(cpu->id);
}

static void free_memory(struct ss_schedule *schedule, struct ss_core *core)
{
	kvfree(core);
	kvfree(schedule->owners);
	kvfree(schedule->log.entries);
	schedule->owners = NULL;
	schedule->log = (struct ss_log){ 0 };
}

int ss_cpu_start(struct ss_cpu *cpu, u32 cap_ppm, struct ss_breather_terms breathers)
{
	const int node = cpu_to_node(cpu->id);
	struct ss_core *core = kvzalloc_node(ss_core_size(&ss_cpu_limits), GFP_KERNEL, node);
	struct ss_schedule *schedule = &cpu->schedule;
	int error;

	schedule->owners =
		kvzalloc_node(SLOTSHIFT_MAX_OWNERS * sizeof(*schedule->owners), GFP_KERNEL, node);
	schedule->log.entries = kvzalloc_node(ss_log_bytes(), GFP_KERNEL, node);
	error = core && schedule->owners && schedule->log.entries ? ss_sleep_start(cpu->id)
								  : -ENOMEM;
	if (error) {
		free_memory(schedule, core);
		return error;
	}
	memset(&cpu->counters, 0, sizeof(cpu->counters));

	cpus_read_lock();
	raw_spin_lock_irq(&cpu->lock);
	ss_core_init(core, &ss_cpu_limits, (struct ss_clock){ SS_SLOT_BITS },
		     ss_length_of(SS_DEFAULT_CYCLE), cap_ppm, ss_tick_of(ss_slot_now()));
	ss_take_breathers(core, breathers);
	schedule->core = core;
	ss_frequency_forget_times(cpu->id);
	ss_steps_start(cpu);
	ss_timer_delay(cpu, 0);
	cpu->active = cpu_online(cpu->id);
	raw_spin_unlock_irq(&cpu->lock);
	cpus_read_unlock();
	ss_costs_follow(cpu);
	ss_cpu_raise_soft_timers(cpu);
	ss_intruders_inspect(cpu->id);
	return 0;
}

void ss_cpu_stop(struct ss_cpu *cpu)
{
	struct ss_core *core = cpu->schedule.core;

	ss_energy_stop(cpu);
	cpus_read_lock();
	raw_spin_lock_irq(&cpu->lock);
	cpu->active = false;
	cpu->schedule.core = NULL;
	raw_spin_unlock_irq(&cpu->lock);
	ss_timer_stop(cpu);
	cpus_read_unlock();

	ss_timer_thread_put(per_cpu(soft_timers, cpu->id));
	per_cpu(soft_timers, cpu->id) = NULL;
	ss_sleep_stop(cpu->id);
	ss_tables_free_unused(cpu, NULL);
	ss_free_spare(cpu);
	free_memory(&cpu->schedule, core);
	/* They give its intruders their policies back. */
	ss_chores_request();
}

/* Runs on that CPU. Its reservations stay, and their threads are ordinary while it is offline. */
static int set_online(unsigned int id, bool online)
{
	struct slotshift_event event = {
		.kind = online ? SLOTSHIFT_CORE_ONLINE : SLOTSHIFT_CORE_OFFLINE,
		.cpu = id,
	};
	struct ss_cpu *cpu = ss_cpu_of(id);

	if (!cpu->schedule.core)
		return 0;
	raw_spin_lock_irq(&cpu->lock);
	event.slot = ss_slot_now();
	cpu->active = online;
	ss_cut(cpu->schedule.core, ss_tick_of(event.slot + 1));
	if (online) {
		ss_timer_rearm(cpu);
	} else {
		ss_end_sleep(cpu, ktime_get_ns());
		ss_dispatch_mark_strays(&cpu->dispatch, true);
		cpu->ledger.turn = NULL;
	}
	raw_spin_unlock_irq(&cpu->lock);

	if (!online) {
		ss_timer_stop(cpu);
		ss_cpu_apply_policies(id);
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
	ss_sleep_init();
	ss_raise_init();
	ss_triggers_init();
	ss_owners_init();
	hotplug_state = cpuhp_setup_state_nocalls(CPUHP_AP_ONLINE_DYN, "slotshift:online",
						  came_online, goes_offline);
	return min(hotplug_state, 0);
}

void ss_cpus_exit(void)
{
	cpuhp_remove_state_nocalls(hotplug_state);
}
