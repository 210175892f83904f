// SPDX-License-Identifier: GPL-2.0-or-later
#include "run/triggers.h"

#include "platform/ear/ear.h"
#include "platform/hard_timer.h"
#include "platform/kick.h"
#include "run/step.h"
#include "run/waits.h"

/* Under the CPU's lock. */
struct triggers {
	struct hrtimer timer;
	u64 delay_ns;
	bool armed_with_delay;
	/* For what was seen on another CPU, and for a thread that a probe may not wake. */
	struct ss_kick kick;
	/* A vCPU is marked that cannot wait. The kick or the next switch takes the step. */
	bool must_decide;
	/* Atomic: Linux has moved one of its threads away. */
	bool has_strays;
};

static DEFINE_PER_CPU(struct triggers, all_triggers);

static struct triggers *triggers_of(const struct ss_cpu *cpu)
{
	return per_cpu_ptr(&all_triggers, cpu->id);
}

static struct ss_thread *attached_thread(const struct ss_cpu *cpu, const struct task_struct *task)
{
	struct ss_thread *thread = cpu->dispatch.turn;

	if (!thread || thread->task != task)
		thread = is_idle_task(task) ? NULL : ss_thread_of(task);
	return thread && READ_ONCE(thread->home) == cpu ? thread : NULL;
}

/* On the timer's own CPU with interrupts off, so never while it fires. */
static void arm(struct ss_cpu *cpu)
{
	struct triggers *triggers = triggers_of(cpu);
	const u64 next_ns = ss_next_step_ns(cpu);

	triggers->armed_with_delay = triggers->delay_ns;
	if (next_ns == KTIME_MAX)
		hrtimer_try_to_cancel(&triggers->timer);
	else if (!hrtimer_is_queued(&triggers->timer) ||
		 hrtimer_get_expires(&triggers->timer) != next_ns + triggers->delay_ns)
		hrtimer_start(&triggers->timer, next_ns + triggers->delay_ns,
			      HRTIMER_MODE_ABS_PINNED_HARD);
}

/* The current task keeps the CPU for now, and may find that the turn has become its own. */
static void step_in_place(struct ss_cpu *cpu, u64 now_ns, bool decide_anew)
{
	const struct ss_thread *last = cpu->dispatch.turn;
	const struct ss_occasion occasion = { now_ns, current, attached_thread(cpu, current),
					      decide_anew };

	ss_take_step(cpu, &occasion);
	if (cpu->dispatch.turn != last && (!last || last != occasion.thread))
		ss_step_runs(cpu, &occasion);
}

/* From an interrupt, which is an RCU read-side section. */
static void unlock_and_wake(struct ss_cpu *cpu) __releases(&cpu->lock)
{
	struct ss_dispatch *dispatch = &cpu->dispatch;
	struct ss_gate *gate =
		dispatch->turn_sleeps && dispatch->turn ? dispatch->turn->gate : NULL;

	dispatch->turn_sleeps = false;
	raw_spin_unlock(&cpu->lock);
	if (gate)
		ss_gate_wake(gate);
}

static void unlock_in_probe(struct ss_cpu *cpu) __releases(&cpu->lock)
{
	if (unlikely(cpu->dispatch.turn_sleeps))
		ss_kick(&triggers_of(cpu)->kick);
	raw_spin_unlock(&cpu->lock);
}

static enum hrtimer_restart fire(struct hrtimer *timer)
{
	struct triggers *triggers = container_of(timer, struct triggers, timer);
	struct ss_cpu *cpu = ss_cpu_of(triggers->kick.cpu);
	const u64 now_ns = ktime_get_ns();
	u64 next_ns = KTIME_MAX;

	raw_spin_lock(&cpu->lock);
	if (likely(cpu->active)) {
		u64 due_ns = hrtimer_get_expires(timer);

		cpu->counters.timers++;
		/* A delay that came too late for this timer is left for the next. */
		if (unlikely(triggers->armed_with_delay)) {
			due_ns = ss_next_step_ns(cpu);
			triggers->delay_ns = 0;
			triggers->armed_with_delay = false;
		}
		ss_ledger_own_timer(&cpu->ledger, due_ns, now_ns);
		step_in_place(cpu, now_ns, false);
		next_ns = ss_next_step_ns(cpu);
		hrtimer_set_expires(timer, next_ns);
	}
	unlock_and_wake(cpu);
	return next_ns == KTIME_MAX ? HRTIMER_NORESTART : HRTIMER_RESTART;
}

static void on_kick(void)
{
	struct triggers *triggers = this_cpu_ptr(&all_triggers);
	struct ss_cpu *cpu = this_cpu_ptr(ss_cpus);
	struct ss_vcpu *changed;

	raw_spin_lock(&cpu->lock);
	if (xchg(&triggers->has_strays, false)) {
		ss_dispatch_mark_strays(&cpu->dispatch, false);
		ss_chores_request();
	}
	changed = list_first_entry_or_null(&cpu->schedule.changed, struct ss_vcpu, changed);
	if (cpu->active && triggers->must_decide && changed) {
		if (changed->thread)
			ss_ledger_serves(&cpu->ledger, changed->thread, false);
		step_in_place(cpu, ktime_get_ns(), true);
	}
	triggers->must_decide = false;
	if (cpu->active)
		arm(cpu);
	unlock_and_wake(cpu);
}

void ss_timer_rearm(struct ss_cpu *cpu)
{
	struct triggers *triggers = triggers_of(cpu);

	if (!cpu->active)
		return;
	if (cpu->id == smp_processor_id())
		arm(cpu);
	else if (!hrtimer_is_queued(&triggers->timer) ||
		 hrtimer_get_expires(&triggers->timer) != ss_next_step_ns(cpu) + triggers->delay_ns)
		ss_kick(&triggers->kick);
}

void ss_review(struct ss_vcpu *vcpu)
{
	struct ss_cpu *cpu = vcpu->cpu;

	ss_schedule_mark(&cpu->schedule, vcpu);
	ss_cut(cpu->schedule.core, ss_first_open_tick(cpu, 0));
	ss_timer_rearm(cpu);
}

void ss_review_at_once(struct ss_vcpu *vcpu)
{
	struct ss_cpu *cpu = vcpu->cpu;

	ss_schedule_mark(&cpu->schedule, vcpu);
	triggers_of(cpu)->must_decide = true;
	if (cpu->active)
		ss_kick(&triggers_of(cpu)->kick);
}

void ss_timer_delay(struct ss_cpu *cpu, u64 delay_ns)
{
	triggers_of(cpu)->delay_ns = delay_ns;
	ss_timer_rearm(cpu);
}

/* A real-time thread on a foreign core would take other VMs' time. The chores bring it back. */
void ss_on_straying(struct ss_thread *thread, unsigned int home)
{
	WRITE_ONCE(thread->moved, true);
	/* Pairs with the exchange in on_kick(). */
	smp_store_release(&per_cpu(all_triggers, home).has_strays, true);
	ss_kick(&per_cpu(all_triggers, home).kick);
}

static void note_wakeup(struct ss_cpu *cpu, struct ss_thread *thread, u32 slept, u64 now_ns)
{
	/* Until now the turn lost nothing, as its thread slept. */
	if (thread == cpu->ledger.turn)
		cpu->ledger.since_ns = cpu->ledger.own_until_ns = max(cpu->ledger.since_ns, now_ns);
	if (slept == SS_THREAD_BLOCKED) {
		ss_wait_unblock(thread, now_ns);
		ss_account_unblock(&thread->vcpu->account, now_ns);
	} else {
		thread->woke_ns = now_ns;
	}
	ss_wait_begin(thread, now_ns);
	if (!thread->strayed)
		list_move_tail(&thread->in_line, &cpu->dispatch.line);
}

/*
 * True if Linux is about to switch anyway: to this task, or to a guest that woke just before it.
 * That switch then takes the step, one for all who wake meanwhile.
 */
static bool switch_is_coming(const struct ss_cpu *cpu, const struct task_struct *task)
{
	const struct ss_thread *turn = cpu->dispatch.turn;

	if (turn && turn->woke_ns && turn->task != task && turn->task != cpu->task &&
	    !turn->strayed)
		return true;
	return cpu->task && task->rt_priority && task->prio < cpu->task->prio;
}

void ss_on_wakeup(struct ss_thread *thread)
{
	/* Pairs with ss_thread_find_state(): we see it attached, or that sees it run. */
	const u32 slept = xchg(&thread->state, SS_THREAD_RUNNABLE);
	struct ss_cpu *cpu = READ_ONCE(thread->home);
	const u64 now_ns = ktime_get_ns();
	bool here;

	if (!cpu)
		return;
	here = cpu->id == smp_processor_id();
	raw_spin_lock(&cpu->lock);
	if (thread->home == cpu && cpu->active) {
		note_wakeup(cpu, thread, slept, now_ns);
		if (thread->by_events && slept != SS_THREAD_BLOCKED) {
			ss_gate_take_news(thread->gate);
			thread->has_event = true;
		}
		if (here)
			ss_ledger_serves(&cpu->ledger, thread, true);
		if (thread->followed && task_cpu(thread->task) == cpu->id) {
			ss_schedule_mark(&cpu->schedule, thread->vcpu);
			if (switch_is_coming(cpu, thread->task)) {
				triggers_of(cpu)->must_decide = true;
			} else if (here) {
				cpu->ledger.woke_guest = cpu->ledger.turn;
				step_in_place(cpu, now_ns, true);
				arm(cpu);
			} else {
				ss_review_at_once(thread->vcpu);
			}
		}
	}
	unlock_in_probe(cpu);
}

void ss_on_event(struct ss_thread *thread)
{
	struct ss_cpu *cpu = READ_ONCE(thread->home);
	unsigned long flags;

	if (!cpu)
		return;
	local_irq_save(flags);
	raw_spin_lock(&cpu->lock);
	if (thread->home == cpu && cpu->active && cpu->id == smp_processor_id()) {
		thread->has_event = true;
		ss_schedule_mark(&cpu->schedule, thread->vcpu);
		step_in_place(cpu, ktime_get_ns(), true);
		arm(cpu);
	}
	unlock_in_probe(cpu);
	local_irq_restore(flags);
}

void ss_on_event_at_entry(struct ss_thread *thread)
{
	ss_on_event(thread);
	/* KVM has looked for the gate already, and only an interrupt brings the thread back. */
	if (unlikely(ss_gate_closed(thread->gate)))
		ss_kick(&this_cpu_ptr(&all_triggers)->kick);
}

/* True if the scheduler has to hear of it. */
static bool note_leaving(struct ss_cpu *cpu, struct ss_thread *thread, bool sleeps, u64 now_ns)
{
	if (ss_in_kvm()) {
		thread->runs_guest = true;
		thread->usage.interrupts = ss_guest_interrupts(ss_gate_ear(thread->gate));
	}
	thread->in_grace = false;
	if (!sleeps || ss_gate_reached(thread->gate)) {
		ss_wait_begin(thread, now_ns);
		if (!sleeps && thread == cpu->dispatch.displaced && ss_gate_reached(thread->gate))
			list_move_tail(&thread->in_line, &cpu->dispatch.line);
		return false;
	}
	WRITE_ONCE(thread->state, ss_thread_kind_of_sleep(thread));
	if (thread->state == SS_THREAD_HALTED) {
		ss_wait_end(thread, &cpu->ledger, now_ns);
		thread->vcpu->account.blocked_ns = 0;
		if (thread->vcpu->spec.flags & SLOTSHIFT_VCPU_RECLAIM &&
		    thread->vcpu == cpu->schedule.span_vcpu)
			ss_review(thread->vcpu);
	} else {
		ss_wait_block(thread, now_ns);
		ss_account_block(&thread->vcpu->account, now_ns);
		if (current->pi_blocked_on)
			ss_dispatch_lend(&cpu->dispatch, thread, now_ns);
	}
	if (thread->followed)
		ss_schedule_mark(&cpu->schedule, thread->vcpu);
	return thread->followed;
}

void ss_on_switch(struct ss_cpu *cpu, bool sleeps, struct task_struct *to)
{
	struct triggers *triggers = triggers_of(cpu);
	struct ss_occasion occasion = { .task = to };
	struct ss_thread *from;

	raw_spin_lock(&cpu->lock);
	from = attached_thread(cpu, current);
	occasion.thread = attached_thread(cpu, to);
	if (!cpu->active || !(from || occasion.thread || cpu->ledger.turn || triggers->must_decide))
		goto unlock;
	occasion.now_ns = ktime_get_ns();
	ss_ledger_settle(&cpu->ledger, occasion.now_ns);
	occasion.decide_anew = from && note_leaving(cpu, from, sleeps, occasion.now_ns);
	/* It was found asleep when it had only been preempted on its way there. */
	if (unlikely(occasion.thread && READ_ONCE(occasion.thread->state) != SS_THREAD_RUNNABLE)) {
		WRITE_ONCE(occasion.thread->state, SS_THREAD_RUNNABLE);
		ss_schedule_mark(&cpu->schedule, occasion.thread->vcpu);
		occasion.decide_anew = true;
	}
	occasion.decide_anew |= triggers->must_decide;
	if (occasion.decide_anew) {
		triggers->must_decide = false;
		ss_take_step(cpu, &occasion);
		arm(cpu);
		/* The step is part of the switch. */
		if (cpu->ledger.turn && cpu->ledger.open.payer != cpu->ledger.turn->vcpu)
			ss_ledger_settle(&cpu->ledger, ktime_get_ns());
	}
	ss_step_runs(cpu, &occasion);
unlock:
	unlock_in_probe(cpu);
}

/* With no turn there is nothing to book, unless the interrupt begins one. */
void ss_on_interrupt(struct ss_cpu *cpu, const struct hrtimer *timer)
{
	if (timer == &triggers_of(cpu)->timer)
		return;
	raw_spin_lock(&cpu->lock);
	ss_ledger_interrupt(&cpu->ledger, timer, cpu->ledger.turn ? ktime_get_ns() : 0);
	raw_spin_unlock(&cpu->lock);
}

void ss_after_interrupt(struct ss_cpu *cpu)
{
	struct ss_ledger *ledger = &cpu->ledger;

	raw_spin_lock(&cpu->lock);
	/* A timer that woke nobody may still be a guest's: one that runs, or that is held. */
	if (ledger->turn && ledger->timer && !ledger->open.payer) {
		struct ss_thread *owner = ss_dispatch_owner_of(&cpu->dispatch, ledger->timer);

		if (owner)
			ss_ledger_serves(ledger, owner, false);
	}
	ss_ledger_end_interrupt(ledger, ledger->turn ? ktime_get_ns() : 0);
	if (ledger->open.cause == SS_OWN_TIME && ss_wants_to_run(ledger->turn) &&
	    unlikely(ledger->since_ns - ledger->own_until_ns > ledger->turn->promised_wait_ns)) {
		ss_wait_begin(ledger->turn, ledger->own_until_ns);
		ss_wait_end(ledger->turn, ledger, ledger->since_ns);
		ledger->own_until_ns = ledger->since_ns;
	}
	raw_spin_unlock(&cpu->lock);
}

void ss_timer_stop(struct ss_cpu *cpu)
{
	ss_kick_sync(&triggers_of(cpu)->kick);
	hrtimer_cancel(&triggers_of(cpu)->timer);
}

void ss_triggers_init(void)
{
	unsigned int id;

	for_each_possible_cpu(id) {
		struct triggers *triggers = per_cpu_ptr(&all_triggers, id);

		ss_hard_timer_init(&triggers->timer, fire);
		ss_kick_init(&triggers->kick, id, on_kick);
	}
}

void ss_triggers_exit(void)
{
	unsigned int id;

	for_each_possible_cpu(id)
		ss_kick_sync(&per_cpu(all_triggers, id).kick);
}
