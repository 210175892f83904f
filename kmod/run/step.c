// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A decision takes effect in three parts: decide, prepare (wake up, raise the frequency) and switch
 * (change threads, lower the frequency, go to sleep). On a core that is awake and at full speed,
 * one step does them all. Otherwise the first two come one lead early. Each follows from the clock
 * and the state, so a timer may fire late or for nothing.
 */
#include "run/step.h"

#include "platform/frequency.h"
#include "platform/sleep.h"
#include "record/histogram.h"
#include "record/trace.h"
#include "run/waits.h"

/*
 * Every switch is timed, but its parts only now and then, to spare the timer two readings of the
 * clock. The count is a prime, so it seldom keeps step with a schedule.
 */
#define TIMED_EVERY 11
/* The counters of speed are too slow to read at every switch. */
#define SPEED_SAMPLE_INTERVAL_NS (25 * NSEC_PER_MSEC)

void ss_steps_start(struct ss_cpu *cpu)
{
	cpu->steps = (struct ss_steps){ 0 };
	ss_schedule_start(&cpu->schedule);
}

bool ss_has_turn(const struct ss_cpu *cpu, const struct ss_vcpu *vcpu)
{
	return cpu->active && !cpu->steps.decided && cpu->schedule.span_vcpu == vcpu;
}

/* The change may be made on another CPU, which then has to have this one's timer started anew. */
u64 ss_first_open_tick(const struct ss_cpu *cpu, u64 delay_ns)
{
	const u64 from_ns = max(ktime_get_ns() + delay_ns, ss_start_ns(cpu->schedule.core->now));
	const u64 lead_ns = max(cpu->steps.lead_ns, cpu->steps.longest_lead_ns);

	return ss_tick_of(ss_slot_at(from_ns + lead_ns + READ_ONCE(ss_grid.step_ns)) + 1);
}

u64 ss_next_step_ns(const struct ss_cpu *cpu)
{
	const struct ss_core *core = cpu->schedule.core;
	const u64 tick = cpu->steps.decided ? core->now : core->decision.until;

	if (tick == SS_NEVER)
		return KTIME_MAX;
	return ss_start_ns(tick) - (cpu->steps.prepared ? 0 : cpu->steps.lead_ns);
}

/* True if the decision that is to come, and the steps that carry it out, are timed. */
static bool is_timed(const struct ss_cpu *cpu)
{
	return cpu->steps.after_sleep ||
	       (u32)(cpu->counters.decisions - cpu->steps.decided) % TIMED_EVERY == 0;
}

static void record_since(struct ss_cpu *cpu, enum slotshift_overhead which, u64 began_ns)
{
	ss_histogram_add(&cpu->counters.overheads[which][cpu->steps.after_sleep],
			 ktime_get_ns() - began_ns);
}

/* A turn that is over before it could begin has lost all of its time. */
static noinline void skip_turn(struct ss_cpu *cpu)
{
	const struct slotshift_span *span = &cpu->schedule.span;
	struct ss_vcpu *vcpu = cpu->schedule.span_vcpu;

	if (vcpu && vcpu->thread != cpu->ledger.turn && ss_wants_to_run(vcpu->thread))
		vcpu->account.taken_ns +=
			ss_duration_ns(cpu->schedule.core->decision.until - span->start);
}

/*
 * A decision begins where the last one ended, so that the schedule keeps to the grid, and the
 * ledger books what its job loses by that. Whole slots of lateness are charged to nobody.
 */
static void decide(struct ss_cpu *cpu, u64 tick, u64 now_ns)
{
	const struct ss_decision *decision = &cpu->schedule.core->decision;
	u64 begins = decision->until + round_down(tick - min(decision->until, tick), SS_SLOT);

	cpu->steps.due_ns = ss_start_ns(decision->until);
	for (;; begins = decision->until) {
		ss_schedule_decide(&cpu->schedule, &cpu->dispatch, begins, now_ns);
		cpu->counters.decisions++;
		if (likely(decision->until > tick))
			break;
		skip_turn(cpu);
	}
	cpu->steps.decided = true;
	cpu->steps.prepared = false;
	if (is_timed(cpu))
		record_since(cpu, SLOTSHIFT_DECISION, now_ns);
}

bool ss_decide_ahead(struct ss_cpu *cpu, u64 tick)
{
	if (!cpu->active || cpu->steps.decided || cpu->schedule.core->decision.until != tick)
		return false;
	decide(cpu, tick, ktime_get_ns());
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

static void prepare(struct ss_cpu *cpu, u64 now_ns)
{
	const struct slotshift_span *span = &cpu->schedule.span;

	cpu->steps.prepared = true;
	if (span->action != SS_SLEEP)
		ss_end_sleep(cpu, now_ns);
	if (ss_frequency_domain(cpu->id))
		ss_frequency_prepare(cpu->id, span->khz, now_ns);
}

/*
 * Under another governor the speed of a turn is looked at now and then. A policy that has just been
 * given up may have left the core slow for a moment.
 */
static noinline void sample_speed(struct ss_cpu *cpu, struct ss_thread *next, u64 now_ns)
{
	struct ss_steps *steps = &cpu->steps;
	const bool known = ss_speed_is_known(cpu->id);

	if (steps->sampled) {
		struct ss_cycles *sum = &steps->sampled->account.tally.cycles;
		const struct ss_cycles cycles = ss_cycles_here();

		sum->actual += cycles.actual - steps->sample.actual;
		sum->reference += cycles.reference - steps->sample.reference;
		steps->sampled = NULL;
	}
	if (!next || now_ns < steps->next_sample_ns)
		return;
	steps->next_sample_ns = now_ns + SPEED_SAMPLE_INTERVAL_NS;
	if (!known && !steps->speed_was_known) {
		steps->sampled = next->vcpu;
		steps->sample = ss_cycles_here();
	}
	steps->speed_was_known = known;
}

/*
 * A guest that wakes pays for the switch to it, and one that halts for the switch away from it,
 * unless its bucket does.
 */
static struct ss_vcpu *payer_of_switch(const struct ss_thread *last, struct ss_thread *next,
				       bool for_wakeup)
{
	if (next && next->woke_ns && for_wakeup)
		return next->vcpu;
	return last && last->followed && !last->by_events && !ss_wants_to_run(last) ? last->vcpu
										    : NULL;
}

/* A table promises only that each turn starts in time. */
static void pass_turn(struct ss_cpu *cpu, struct ss_thread *last, struct ss_thread *next,
		      u64 start_ns, u64 now_ns)
{
	ss_ledger_hand_over(&cpu->ledger, next, start_ns,
			    payer_of_switch(last, next, cpu->schedule.for_wakeup));
	if (last && last->vcpu->spec.vcpu_class == SLOTSHIFT_TABLE) {
		ss_wait_end(last, &cpu->ledger, now_ns);
		last->promised_from_ns = U64_MAX;
	} else if (ss_wants_to_run(last) && !last->shares) {
		ss_wait_begin(last, now_ns);
	}
	if (next && next->vcpu->spec.vcpu_class == SLOTSHIFT_TABLE)
		next->promised_from_ns = cpu->steps.due_ns;
	cpu->steps.switch_due_ns = ss_wants_to_run(next) ? start_ns : 0;
	cpu->steps.switch_after_sleep = cpu->steps.after_sleep;
}

/* One that has been demoted cannot hear, so it is taken to have had an event. */
static noinline void look_again(struct ss_cpu *cpu, u64 now_ns)
{
	struct ss_thread *thread = cpu->dispatch.in_doubt;

	cpu->dispatch.in_doubt = NULL;
	if (thread->straggles) {
		thread->has_event = true;
		ss_schedule_mark(&cpu->schedule, thread->vcpu);
	}
	if (thread->straggles || cpu->dispatch.turn)
		ss_cut(cpu->schedule.core, ss_tick_at(now_ns + ss_grid.margin_ns / 2) + 1);
}

static void switch_over(struct ss_cpu *cpu, const struct ss_occasion *occasion)
{
	struct ss_schedule *schedule = &cpu->schedule;
	struct slotshift_span *span = &schedule->span;
	struct ss_steps *steps = &cpu->steps;
	struct ss_thread *last = cpu->dispatch.turn;
	const u64 now_ns = occasion->now_ns;
	const struct ss_handover handover = {
		.next = schedule->span_vcpu ? schedule->span_vcpu->thread : NULL,
		.on_cpu = occasion->thread,
		.now_ns = now_ns,
		.for_wakeup = schedule->for_wakeup,
		.interrupts = schedule->interrupts,
	};

	steps->decided = false;
	steps->prepared = false;
	span->late_ns = min_t(u64, now_ns - steps->due_ns, U32_MAX);
	trace_slotshift_switch(cpu->id, span);
	ss_dispatch_switch(&cpu->dispatch, &handover);
	if (unlikely(cpu->dispatch.in_doubt))
		look_again(cpu, now_ns);
	if (handover.next != last)
		pass_turn(cpu, last, handover.next,
			  occasion->decide_anew ? now_ns : ss_start_ns(schedule->core->now),
			  now_ns);
	if (unlikely(steps->sampled || now_ns >= steps->next_sample_ns))
		sample_speed(cpu, handover.next, now_ns);

	steps->lead_ns =
		ss_frequency_domain(cpu->id)
			? ss_frequency_begin(cpu->id, span->khz, span->action == SS_RUN, now_ns)
			: 0;
	cpu->ledger.costs.slowness =
		span->khz ? DIV_ROUND_UP_ULL((u64)ss_positive_part((s64)schedule->core->full_speed -
								   span->khz) *
						     SS_SLOWNESS_PARTS,
					     span->khz)
			  : 0;
	/* The scheduler itself allows for a raise that is slow. */
	if (schedule->core->energy.raise_ticks)
		steps->lead_ns = 0;
	ss_end_sleep(cpu, now_ns);
	if (span->action == SS_SLEEP) {
		ss_sleep_begin(cpu->id, now_ns, steps->after_sleep,
			       schedule->core->guests[SS_HALTED] || schedule->has_line ||
				       READ_ONCE(schedule->relays));
		steps->lead_ns += ss_sleep_lead_ns(cpu->id);
	}
}

static void take_due_step(struct ss_cpu *cpu, const struct ss_occasion *occasion, u64 tick)
{
	struct ss_core *core = cpu->schedule.core;
	struct ss_steps *steps = &cpu->steps;

	if (!steps->prepared && core->energy.policy != SS_BSS)
		ss_others_observe(&cpu->dispatch.others, occasion->now_ns);
	if (steps->decided && tick >= core->now + SS_SLOT) {
		/* Its first slot has passed already, and nobody may be charged for that. */
		ss_cut(core, core->now);
		steps->decided = false;
	}
	if (!steps->decided)
		decide(cpu, tick, occasion->now_ns);
	if (tick < core->now)
		prepare(cpu, occasion->now_ns);
	else
		switch_over(cpu, occasion);
}

/* Flat, as calls are a tenth of what a switch costs in this module. */
noinline void __attribute__((flatten))
ss_take_step(struct ss_cpu *cpu, const struct ss_occasion *occasion)
{
	struct ss_steps *steps = &cpu->steps;
	const bool timed = is_timed(cpu);
	const u64 tick = ss_tick_at(occasion->now_ns);

	if (occasion->decide_anew) {
		ss_ledger_settle(&cpu->ledger, occasion->now_ns);
		ss_cut(cpu->schedule.core, tick);
		steps->decided = false;
		steps->prepared = false;
	}
	if (occasion->decide_anew || occasion->now_ns >= ss_next_step_ns(cpu))
		take_due_step(cpu, occasion, tick);
	if (timed)
		record_since(cpu, SLOTSHIFT_HANDLER, occasion->now_ns);
	if (!steps->decided)
		steps->after_sleep = cpu->schedule.span.action == SS_SLEEP;
}

void ss_step_runs(struct ss_cpu *cpu, const struct ss_occasion *occasion)
{
	struct ss_thread *thread = occasion->thread;
	struct ss_steps *steps = &cpu->steps;
	const u64 now_ns = occasion->now_ns;

	ss_ledger_run(&cpu->ledger, occasion->task, thread);
	if (!thread)
		return;
	list_del_init(&thread->in_line);
	if (ss_gate_closed(thread->gate))
		return;
	if (thread == cpu->dispatch.turn && steps->switch_due_ns) {
		ss_histogram_add(
			&cpu->counters.overheads[SLOTSHIFT_SWITCH][steps->switch_after_sleep],
			now_ns - min(now_ns, steps->switch_due_ns));
		steps->switch_due_ns = 0;
	}
	if (thread->woke_ns)
		ss_histogram_add(&thread->usage.waits, now_ns - min(now_ns, thread->woke_ns));
	thread->woke_ns = 0;
	ss_wait_end(thread, &cpu->ledger, max(now_ns, cpu->ledger.since_ns));
}
