// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A decision takes effect in three steps: decide, prepare (wake up, raise the frequency) and switch
 * (change threads, lower the frequency, go to sleep). On a core that is awake and at full speed,
 * one interrupt does them all. Otherwise the first two come one lead early. Each step follows from
 * the clock and the state, so a timer may fire late or for nothing.
 */
#include "run/steps.h"

#include "platform/frequency.h"
#include "platform/sleep.h"
#include "record/histogram.h"
#include "record/trace.h"
#include "run/irq_meter.h"
#include "run/meter.h"

/* For the interrupt that tells another CPU to start its timer anew. */
#define REARM_NS (20 * NSEC_PER_USEC)
/*
 * Every switch is timed, but its parts only now and then, to spare the timer two readings of the
 * clock. The count is a prime, so it seldom keeps step with a schedule.
 */
#define TIMED_EVERY 11

/* Under its CPU's lock. */
struct steps {
	/* The newest decision is not in force yet; the core is awake and fast enough for it. */
	bool decided;
	bool prepared;
	/* The decision before it was a sleep, and ran out at this time. */
	bool after_sleep;
	u64 due_ns;
	/* How long before the next decision the timer must fire: now, and at most. */
	u64 lead_ns;
	u64 longest_lead_ns;
};

static DEFINE_PER_CPU(struct steps, all_steps);

static struct steps *steps_of(const struct ss_cpu *cpu)
{
	return per_cpu_ptr(&all_steps, cpu->id);
}

void ss_steps_start(struct ss_cpu *cpu)
{
	*steps_of(cpu) = (struct steps){ 0 };
	ss_schedule_start(&cpu->schedule);
}

void ss_steps_set_longest_lead(struct ss_cpu *cpu, u64 lead_ns)
{
	steps_of(cpu)->longest_lead_ns = lead_ns;
}

bool ss_has_turn(const struct ss_cpu *cpu, const struct ss_vcpu *vcpu)
{
	return cpu->active && !steps_of(cpu)->decided && cpu->schedule.span_vcpu == vcpu;
}

u64 ss_first_open_tick(const struct ss_cpu *cpu, u64 delay_ns)
{
	const struct steps *steps = steps_of(cpu);
	const u64 from_ns = max(ktime_get_ns() + delay_ns, ss_start_ns(cpu->schedule.core->now));

	return ss_tick_of(
		ss_slot_at(from_ns + max(steps->lead_ns, steps->longest_lead_ns) + REARM_NS) + 1);
}

static u64 next_step_ns(const struct ss_core *core, const struct steps *steps)
{
	const u64 tick = steps->decided ? core->now : core->decision.until;

	if (tick == SS_NEVER)
		return KTIME_MAX;
	return ss_start_ns(tick) - (steps->prepared ? 0 : steps->lead_ns);
}

u64 ss_next_step_ns(const struct ss_cpu *cpu)
{
	return next_step_ns(cpu->schedule.core, steps_of(cpu));
}

/* True if the decision that is to come, and the interrupts that carry it out, are timed. */
static bool is_timed(const struct ss_cpu *cpu, const struct steps *steps)
{
	return steps->after_sleep ||
	       (u32)(cpu->counters.decisions - steps->decided) % TIMED_EVERY == 0;
}

static void record_since(struct ss_cpu *cpu, enum slotshift_overhead which, u64 began_ns)
{
	ss_histogram_add(&cpu->counters.overheads[which][steps_of(cpu)->after_sleep],
			 ktime_get_ns() - began_ns);
}

/*
 * A decision begins where the last one ended, so its job pays for the interrupt's latency. Whole
 * slots of lateness are charged to nobody.
 */
static void decide(struct ss_cpu *cpu, struct steps *steps, u64 tick, u64 now_ns)
{
	const struct ss_decision *decision = &cpu->schedule.core->decision;
	u64 begins = decision->until + round_down(tick - min(decision->until, tick), SS_SLOT);

	steps->due_ns = ss_start_ns(decision->until);
	do {
		ss_schedule_decide(&cpu->schedule, &cpu->dispatch, begins, now_ns);
		cpu->counters.decisions++;
		begins = decision->until;
	} while (unlikely(begins <= tick));
	steps->decided = true;
	steps->prepared = false;
	if (is_timed(cpu, steps))
		record_since(cpu, SLOTSHIFT_DECISION, now_ns);
}

bool ss_decide_ahead(struct ss_cpu *cpu, u64 tick)
{
	struct steps *steps = steps_of(cpu);

	if (!cpu->active || steps->decided || cpu->schedule.core->decision.until != tick)
		return false;
	decide(cpu, steps, tick, ktime_get_ns());
	return true;
}

void ss_end_sleep(struct ss_cpu *cpu, u64 now_ns)
{
	if (!ss_sleep_in_force(cpu->id))
		return;
	if (ss_frequency_domain(cpu->id))
		ss_frequency_count(cpu->id, now_ns);
	ss_sleep_end(cpu->id, now_ns);
}

static u64 job_ns_of(const struct slotshift_span *span)
{
	return span->action == SS_RUN ? ss_duration_ns(span->end - span->start) : 0;
}

static void prepare(struct ss_cpu *cpu, struct steps *steps, u64 now_ns)
{
	const struct slotshift_span *span = &cpu->schedule.span;

	steps->prepared = true;
	if (span->action != SS_SLEEP)
		ss_end_sleep(cpu, now_ns);
	if (ss_frequency_domain(cpu->id))
		ss_frequency_prepare(cpu->id, span->khz, job_ns_of(span), now_ns);
}

static void switch_over(struct ss_cpu *cpu, struct steps *steps, u64 now_ns)
{
	struct ss_schedule *schedule = &cpu->schedule;
	struct slotshift_span *span = &schedule->span;
	const struct ss_handover handover = {
		.next = schedule->span_vcpu ? schedule->span_vcpu->thread : NULL,
		.start_ns = ss_start_ns(schedule->core->now),
		.now_ns = now_ns,
		.late_ns = now_ns - steps->due_ns,
		.after_sleep = steps->after_sleep,
		.interrupts = schedule->interrupts,
		.switches = cpu->counters.overheads[SLOTSHIFT_SWITCH],
	};

	steps->decided = false;
	steps->prepared = false;
	span->late_ns = min_t(u64, handover.late_ns, U32_MAX);
	trace_slotshift_switch(cpu->id, span);
	ss_dispatch_switch(&cpu->dispatch, &handover);

	steps->lead_ns = ss_frequency_domain(cpu->id)
				 ? ss_frequency_begin(cpu->id, span->khz, job_ns_of(span), now_ns)
				 : 0;
	/* The scheduler itself allows for a raise that is slow. */
	if (schedule->core->energy.raise_ticks)
		steps->lead_ns = 0;
	ss_end_sleep(cpu, now_ns);
	if (span->action == SS_SLEEP) {
		ss_sleep_begin(cpu->id, now_ns, steps->after_sleep,
			       schedule->core->guests[SS_HALTED] || READ_ONCE(schedule->relays));
		steps->lead_ns += ss_sleep_lead_ns(cpu->id);
	}
}

static void take_due_step(struct ss_cpu *cpu, struct steps *steps, u64 tick, u64 now_ns)
{
	struct ss_core *core = cpu->schedule.core;

	if (!steps->prepared && core->energy.policy != SS_BSS)
		ss_others_observe(&cpu->dispatch.others, now_ns);
	if (steps->decided && tick >= core->now + SS_SLOT) {
		/* Its first slot has passed already, and nobody may be charged for that. */
		ss_cut(core, core->now);
		steps->decided = false;
	}
	if (!steps->decided)
		decide(cpu, steps, tick, now_ns);
	if (tick < core->now)
		prepare(cpu, steps, now_ns);
	else
		switch_over(cpu, steps, now_ns);
}

/* Flat, as calls are a tenth of what a switch costs in this module. */
noinline u64 __attribute__((flatten)) ss_take_step(struct ss_cpu *cpu, bool decide_anew)
{
	struct ss_core *core = cpu->schedule.core;
	struct steps *steps = steps_of(cpu);
	const bool timed = is_timed(cpu, steps);
	const u64 now_ns = ktime_get_ns();
	const u64 tick = ss_tick_at(now_ns);
	const u64 due_ns = next_step_ns(core, steps);

	ss_irq_takes_step(cpu->dispatch.running, now_ns, due_ns);
	ss_meter_read(cpu->dispatch.running, now_ns);
	if (decide_anew) {
		ss_cut(core, tick);
		steps->decided = false;
		steps->prepared = false;
	}
	if (decide_anew || now_ns >= due_ns)
		take_due_step(cpu, steps, tick, now_ns);
	if (timed)
		record_since(cpu, SLOTSHIFT_HANDLER, now_ns);
	if (!steps->decided)
		steps->after_sleep = cpu->schedule.span.action == SS_SLEEP;
	return next_step_ns(core, steps);
}
