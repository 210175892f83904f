// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A guest's halt or wake-up is seen under the scheduler's locks, where no thread can be woken. So
 * it raises an interrupt, which takes the same steps as the timer does.
 */
#include "run/timer.h"

#include <linux/smp.h>

#include "platform/hard_timer.h"
#include "platform/kick.h"
#include "run/steps.h"

struct interrupts {
	struct ss_cpu *cpu;
	/* These four are under the CPU's lock. */
	struct hrtimer timer;
	call_single_data_t rearm;
	u64 delay_ns;
	bool armed_with_delay;
	struct ss_kick stir;
};

static DEFINE_PER_CPU(struct interrupts, all_interrupts);

static struct interrupts *interrupts_of(const struct ss_cpu *cpu)
{
	return per_cpu_ptr(&all_interrupts, cpu->id);
}

static enum hrtimer_restart fire(struct hrtimer *timer)
{
	struct interrupts *interrupts = container_of(timer, struct interrupts, timer);
	struct ss_cpu *cpu = interrupts->cpu;
	u64 next_ns = KTIME_MAX;

	raw_spin_lock(&cpu->lock);
	if (likely(cpu->active)) {
		cpu->counters.timers++;
		/* A delay that came too late for this timer is left for the next. */
		if (interrupts->armed_with_delay)
			interrupts->delay_ns = 0;
		interrupts->armed_with_delay = false;
		next_ns = ss_take_step(cpu, false);
		hrtimer_set_expires(timer, next_ns);
	}
	raw_spin_unlock(&cpu->lock);
	return next_ns == KTIME_MAX ? HRTIMER_NORESTART : HRTIMER_RESTART;
}

/* On the timer's own CPU with interrupts off, so never while it fires. */
static void arm(struct interrupts *interrupts, u64 next_ns)
{
	interrupts->armed_with_delay = interrupts->delay_ns;
	if (next_ns == KTIME_MAX)
		hrtimer_try_to_cancel(&interrupts->timer);
	else
		hrtimer_start(&interrupts->timer, next_ns + interrupts->delay_ns,
			      HRTIMER_MODE_ABS_PINNED_HARD);
}

static void follow_guests(void)
{
	struct interrupts *interrupts = this_cpu_ptr(&all_interrupts);
	struct ss_cpu *cpu = interrupts->cpu;

	raw_spin_lock(&cpu->lock);
	if (likely(cpu->active) && ss_wakeups_pending(&cpu->schedule.wakeups))
		arm(interrupts, ss_take_step(cpu, true));
	raw_spin_unlock(&cpu->lock);
}

void ss_timer_stir(struct ss_cpu *cpu, u32 owner)
{
	ss_wakeups_mark(&cpu->schedule.wakeups, owner);
	ss_kick(&interrupts_of(cpu)->stir);
}

static void arm_on_request(void *data)
{
	struct interrupts *interrupts = data;
	struct ss_cpu *cpu = interrupts->cpu;

	raw_spin_lock(&cpu->lock);
	if (cpu->active)
		arm(interrupts, ss_next_step_ns(cpu));
	raw_spin_unlock(&cpu->lock);
}

void ss_timer_rearm(struct ss_cpu *cpu)
{
	struct interrupts *interrupts = interrupts_of(cpu);

	if (!cpu->active)
		return;
	if (hrtimer_is_queued(&interrupts->timer) &&
	    hrtimer_get_expires(&interrupts->timer) == ss_next_step_ns(cpu) + interrupts->delay_ns)
		return;
	if (cpu->id == smp_processor_id())
		arm(interrupts, ss_next_step_ns(cpu));
	else /* If this is busy, the call that is on its way will see our change. */
		smp_call_function_single_async(cpu->id, &interrupts->rearm);
}

void ss_timer_review(struct ss_cpu *cpu, u32 owner)
{
	ss_wakeups_mark(&cpu->schedule.wakeups, owner);
	ss_cut(cpu->schedule.core, ss_first_open_tick(cpu, 0));
	ss_timer_rearm(cpu);
}

void ss_timer_review_at_once(struct ss_cpu *cpu, u32 owner)
{
	if (cpu->active)
		ss_timer_stir(cpu, owner);
	else
		ss_wakeups_mark(&cpu->schedule.wakeups, owner);
}

void ss_timer_delay(struct ss_cpu *cpu, u64 delay_ns)
{
	interrupts_of(cpu)->delay_ns = delay_ns;
	ss_timer_rearm(cpu);
}

void ss_timer_stop(struct ss_cpu *cpu)
{
	/* Calls to one CPU run in order, so this one waits for any that is on its way. */
	smp_call_function_single(cpu->id, arm_on_request, interrupts_of(cpu), true);
	hrtimer_cancel(&interrupts_of(cpu)->timer);
}

void ss_timers_init(void)
{
	unsigned int id;

	for_each_possible_cpu(id) {
		struct interrupts *interrupts = per_cpu_ptr(&all_interrupts, id);

		interrupts->cpu = ss_cpu_of(id);
		ss_hard_timer_init(&interrupts->timer, fire);
		INIT_CSD(&interrupts->rearm, arm_on_request, interrupts);
		ss_kick_init(&interrupts->stir, id, follow_guests);
	}
}

void ss_timers_exit(void)
{
	unsigned int id;

	for_each_possible_cpu(id)
		ss_kick_sync(&per_cpu(all_interrupts, id).stir);
}
