// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A decision takes effect in three steps: decide, prepare (wake up, raise the frequency) and switch
 * (change threads, lower the frequency, go to sleep). On a core that is awake and at full speed,
 * one interrupt does them all. Otherwise the first two come cpu->lead_ns early.
 * Each step follows from the clock and the state, so a timer may fire late or for nothing.
 *
 * A guest's halt or wake-up is seen under the scheduler's locks, where no thread can be woken. So
 * it raises an interrupt, which ends the standing decision and takes the same steps.
 */
#include "timer.h"

#include <linux/version.h>

#include "dispatch.h"
#include "frequency.h"
#include "hold.h"
#include "overhead.h"
#include "schedule.h"
#include "sleep.h"
#include "trace.h"
#include "wakeups.h"

/* For the interrupt that tells another CPU to start its timer anew. */
#define REARM_NS (20 * NSEC_PER_USEC)

u64 ss_first_open_tick(const struct ss_cpu *cpu, u64 delay_ns)
{
	const u64 from_ns = max(ktime_get_ns() + delay_ns, ss_start_ns(cpu->core->now));

	return ss_tick_of(ss_slot_at(from_ns + max(cpu->lead_ns, cpu->longest_lead_ns) + REARM_NS) +
			  1);
}

/* KTIME_MAX if nothing is to come. */
static u64 next_step_ns(const struct ss_cpu *cpu)
{
	const u64 tick = cpu->decided ? cpu->core->now : cpu->core->decision.until;

	if (tick == SS_NEVER)
		return KTIME_MAX;
	return ss_start_ns(tick) - (cpu->prepared ? 0 : cpu->lead_ns);
}

static void prepare(struct ss_cpu *cpu, u64 now_ns)
{
	cpu->prepared = true;
	if (cpu->span.action != SS_SLEEP)
		ss_sleep_end(cpu, now_ns);
	if (cpu->domain)
		ss_frequency_request(cpu, max(cpu->wanted_khz, ss_frequency_for_span(cpu)), now_ns);
}

static void switch_over(struct ss_cpu *cpu, u64 now_ns)
{
	const u64 late_ns = now_ns - cpu->due_ns;

	cpu->decided = false;
	cpu->prepared = false;
	cpu->span.late_ns = min_t(u64, late_ns, U32_MAX);
	trace_slotshift_switch(cpu->id, &cpu->span);
	ss_dispatch_switch(cpu, now_ns, late_ns);

	cpu->lead_ns = cpu->domain ? ss_frequency_begin_span(cpu, now_ns) : 0;
	ss_sleep_end(cpu, now_ns);
	if (cpu->span.action == SS_SLEEP)
		ss_sleep_begin(cpu, now_ns);
}

/*
 * A decision begins where the last one ended, so its job pays for the interrupt's latency. Whole
 * slots of lateness are charged to nobody.
 */
static void decide(struct ss_cpu *cpu, u64 tick, u64 now_ns)
{
	const struct ss_decision *decision = &cpu->core->decision;
	const u64 due = decision->until;

	cpu->due_ns = ss_start_ns(due);
	ss_schedule_decide(cpu, due + round_down(tick - min(due, tick), SS_SLOT), now_ns);
	while (unlikely(decision->until <= tick))
		ss_schedule_decide(cpu, decision->until, now_ns);
}

static void take_step(struct ss_cpu *cpu, u64 tick, u64 now_ns)
{
	struct ss_core *core = cpu->core;

	if (!cpu->prepared && core->energy.policy != SS_BSS)
		ss_hold_observe(cpu);
	if (cpu->decided && tick >= core->now + SS_SLOT) {
		/* Its first slot has passed already, and nobody may be charged for that. */
		ss_cut(core, core->now);
		cpu->decided = false;
	}
	if (!cpu->decided)
		decide(cpu, tick, now_ns);
	if (tick < core->now)
		prepare(cpu, now_ns);
	else
		switch_over(cpu, now_ns);
}

/*
 * Takes the step that is due, if one is, and returns the time of the next. Flat, as calls are a
 * tenth of what a switch costs in this module.
 */
static noinline u64 __attribute__((flatten)) step(struct ss_cpu *cpu, bool stirred)
{
	const bool timed = ss_overhead_is_timed(cpu);
	const u64 now_ns = ktime_get_ns();
	const u64 tick = ss_tick_at(now_ns);

	if (stirred) {
		ss_cut(cpu->core, tick);
		cpu->decided = false;
		cpu->prepared = false;
	}
	if (stirred || now_ns >= next_step_ns(cpu))
		take_step(cpu, tick, now_ns);
	if (timed)
		ss_overhead_record(cpu, SLOTSHIFT_HANDLER, cpu->after_sleep,
				   ktime_get_ns() - now_ns);
	if (!cpu->decided)
		cpu->after_sleep = cpu->span.action == SS_SLEEP;
	return next_step_ns(cpu);
}

static enum hrtimer_restart fire(struct hrtimer *timer)
{
	struct ss_cpu *cpu = container_of(timer, struct ss_cpu, timer);
	u64 next_ns = KTIME_MAX;

	raw_spin_lock(&cpu->lock);
	if (likely(cpu->active)) {
		cpu->counters.timers++;
		cpu->inject_late_ns = 0;
		next_ns = step(cpu, false);
		hrtimer_set_expires(timer, next_ns);
	}
	raw_spin_unlock(&cpu->lock);
	return next_ns == KTIME_MAX ? HRTIMER_NORESTART : HRTIMER_RESTART;
}

/* On the timer's own CPU with interrupts off, so never while it fires. */
static void arm(struct ss_cpu *cpu, u64 next_ns)
{
	if (next_ns == KTIME_MAX)
		hrtimer_try_to_cancel(&cpu->timer);
	else
		hrtimer_start(&cpu->timer, next_ns + cpu->inject_late_ns,
			      HRTIMER_MODE_ABS_PINNED_HARD);
}

static void follow_guests(void *data)
{
	struct ss_cpu *cpu = data;

	raw_spin_lock(&cpu->lock);
	if (likely(cpu->active) && ss_wakeups_pending(cpu))
		arm(cpu, step(cpu, true));
	raw_spin_unlock(&cpu->lock);
}

static void follow_guests_here(struct irq_work *work)
{
	follow_guests(container_of(work, struct ss_cpu, stir_here));
}

void ss_timer_stir(struct ss_cpu *cpu, u32 owner)
{
	ss_wakeups_mark(cpu, owner);
	if (cpu->id == smp_processor_id())
		irq_work_queue(&cpu->stir_here);
	else /* If this is busy, the call that is on its way will see the mark. */
		smp_call_function_single_async(cpu->id, &cpu->stir_from_afar);
}

void ss_timer_review(struct ss_cpu *cpu, u32 owner)
{
	ss_wakeups_mark(cpu, owner);
	ss_cut(cpu->core, ss_first_open_tick(cpu, 0));
	ss_timer_rearm(cpu);
}

void ss_timers_exit(void)
{
	unsigned int id;

	kick_all_cpus_sync();
	for_each_possible_cpu(id)
		irq_work_sync(&ss_cpu_of(id)->stir_here);
}

static void arm_on_request(void *data)
{
	struct ss_cpu *cpu = data;

	raw_spin_lock(&cpu->lock);
	if (cpu->active)
		arm(cpu, next_step_ns(cpu));
	raw_spin_unlock(&cpu->lock);
}

void ss_timer_rearm(struct ss_cpu *cpu)
{
	if (!cpu->active)
		return;
	if (hrtimer_is_queued(&cpu->timer) &&
	    hrtimer_get_expires(&cpu->timer) == next_step_ns(cpu) + cpu->inject_late_ns)
		return;
	if (cpu->id == smp_processor_id())
		arm(cpu, next_step_ns(cpu));
	else /* If this is busy, the call that is on its way will see our change. */
		smp_call_function_single_async(cpu->id, &cpu->rearm);
}

void ss_timer_stop(struct ss_cpu *cpu)
{
	/* Calls to one CPU run in order, so this one waits for any that is on its way. */
	smp_call_function_single(cpu->id, arm_on_request, cpu, true);
	hrtimer_cancel(&cpu->timer);
}

void ss_hard_timer_init(struct hrtimer *timer, enum hrtimer_restart (*function)(struct hrtimer *))
{
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 13, 0)
	hrtimer_setup(timer, function, CLOCK_MONOTONIC, HRTIMER_MODE_ABS_PINNED_HARD);
#else
	hrtimer_init(timer, CLOCK_MONOTONIC, HRTIMER_MODE_ABS_PINNED_HARD);
	timer->function = function;
#endif
}

void ss_timer_init(struct ss_cpu *cpu)
{
	ss_hard_timer_init(&cpu->timer, fire);
	INIT_CSD(&cpu->rearm, arm_on_request, cpu);
	INIT_CSD(&cpu->stir_from_afar, follow_guests, cpu);
	cpu->stir_here = IRQ_WORK_INIT_HARD(follow_guests_here);
}
