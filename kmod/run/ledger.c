// SPDX-License-Identifier: GPL-2.0-or-later
#include "run/ledger.h"

#include "platform/worker.h"
#include "record/grid.h"

/* A sample of the host's share covers this much of the turns, so that it holds a tick or two. */
#define HOST_SAMPLE_NS (2 * TICK_NSEC)
/* Known entries are timed once in so many. A prime seldom keeps step with a schedule. */
#define SAMPLED_EVERY 7

static bool in_guest(void)
{
	return current->flags & PF_VCPU;
}

static u32 way_in_ns(const struct ss_ledger *ledger)
{
	return ss_cost_now(&ledger->costs, in_guest() ? SS_WAY_IN : SS_WAY_IN_FROM_THREAD);
}

/*
 * Only an entry into a guest can be seen. The way back to a thread lies between that and the way in
 * from one, which sets no timer.
 */
static u32 way_back_ns(const struct ss_ledger *ledger)
{
	const u32 to_guest_ns = ss_cost_now(&ledger->costs, SS_WAY_BACK);

	if (in_guest())
		return to_guest_ns;
	return (to_guest_ns - ss_cost_now(&ledger->costs, SS_EXIT) + way_in_ns(ledger)) / 2;
}

/* The CPU's own timer cuts a long hold into pieces. */
static noinline void note_culprit(struct ss_ledger *ledger, enum slotshift_cause cause,
				  u64 duration_ns, u64 until_ns)
{
	struct slotshift_culprit *culprit = &ledger->culprit;

	if (cause != culprit->cause ||
	    until_ns - duration_ns > culprit->until_ns + ss_grid.margin_ns ||
	    (cause == SLOTSHIFT_BY_THREAD && culprit->thread.pid != current->pid))
		culprit->from_ns = until_ns - duration_ns;
	culprit->cause = cause;
	culprit->until_ns = until_ns;
	if (cause == SLOTSHIFT_BY_THREAD)
		ss_task_describe(current, &culprit->thread);
}

/* No switch takes a whole margin. */
static bool is_stall(const struct ss_entry *entry, u64 duration_ns)
{
	return entry->cause == SLOTSHIFT_BY_SWITCHES && duration_ns > ss_grid.margin_ns;
}

/* A thread that was to be switched out has stayed, for the fair server or RT throttling. */
static noinline void note_long_entry(struct ss_ledger *ledger, u64 duration_ns)
{
	if (!ledger->interrupted && !is_idle_task(current) && !ss_is_worker(current) &&
	    !ss_thread_of(current))
		ledger->open = (struct ss_entry){ SLOTSHIFT_BY_THREAD, NULL };
	note_culprit(ledger,
		     is_stall(&ledger->open, duration_ns) ? SLOTSHIFT_BY_STALL : ledger->open.cause,
		     duration_ns, ledger->since_ns);
}

const struct slotshift_culprit *ss_ledger_culprit(const struct ss_ledger *ledger, u64 since_ns)
{
	return ledger->culprit.until_ns > since_ns ? &ledger->culprit : NULL;
}

static void count_turn_time(struct ss_ledger *ledger, u64 duration_ns)
{
	ledger->turns_ns += duration_ns;
	if (likely(ledger->turns_ns < HOST_SAMPLE_NS))
		return;
	ss_costs_sample(&ledger->costs, SS_HOST,
			mul_u64_u64_div_u64(ledger->host_ns, SS_PPM, ledger->turns_ns));
	ledger->turns_ns = 0;
	ledger->host_ns = 0;
}

static struct ss_entry *base_entry(struct ss_ledger *ledger)
{
	return ledger->interrupted ? &ledger->underneath : &ledger->open;
}

/* A thread's entry is always closed while it is still the current one. */
static void take_from_turn(struct ss_ledger *ledger, u64 taken_ns)
{
	const struct ss_entry *entry = &ledger->open;
	struct ss_vcpu *vcpu = ledger->turn->vcpu;

	if (entry->payer == vcpu)
		return;
	ss_account_blame(&vcpu->account,
			 is_stall(entry, taken_ns) ? SLOTSHIFT_BY_STALL : entry->cause, current,
			 taken_ns);
	/* What the host does in a switch, such as its tick, is part of that. */
	if (entry->cause == SLOTSHIFT_BY_SWITCHES ||
	    (!entry->payer && base_entry(ledger)->cause == SLOTSHIFT_BY_SWITCHES))
		vcpu->account.switching_ns += taken_ns;
	else
		vcpu->account.taken_ns += taken_ns;
	if (entry->payer)
		entry->payer->account.caused_ns += taken_ns;
	/* A user's thread is a thief, and no cost of the machine. */
	else if (entry->cause == SLOTSHIFT_BY_INTERRUPTS ||
		 (entry->cause == SLOTSHIFT_BY_THREAD && current->flags & PF_KTHREAD))
		ledger->host_ns += taken_ns;
}

void ss_ledger_settle(struct ss_ledger *ledger, u64 until_ns)
{
	const u64 duration_ns = until_ns - ledger->since_ns;

	if (until_ns <= ledger->since_ns)
		return;
	ledger->since_ns = until_ns;
	if (!ss_wants_to_run(ledger->turn))
		return;
	if (ledger->open.cause == SS_OWN_TIME) {
		ledger->own_until_ns = until_ns;
	} else {
		if (unlikely(duration_ns > ss_grid.margin_ns))
			note_long_entry(ledger, duration_ns);
		take_from_turn(ledger, duration_ns);
	}
	count_turn_time(ledger, duration_ns);
}

static void begin_interrupt(struct ss_ledger *ledger, enum slotshift_cause cause, u64 began_ns)
{
	ss_ledger_settle(ledger, began_ns);
	ledger->underneath = *base_entry(ledger);
	ledger->open = (struct ss_entry){ cause, NULL };
	ledger->interrupted = true;
	ledger->woke_guest = false;
	ledger->timer = NULL;
	ledger->handover_began_ns = 0;
	ledger->sampling = SS_COSTS;
}

void ss_ledger_interrupt(struct ss_ledger *ledger, const void *timer, u64 now_ns)
{
	begin_interrupt(ledger, SLOTSHIFT_BY_INTERRUPTS,
			now_ns - min_t(u64, now_ns, way_in_ns(ledger)));
	ledger->handler_began_ns = now_ns;
	ledger->timer = timer;
}

/*
 * Interrupts that held the timer up were booked to the turn that was over by then. That is taken
 * back, and booked to the turn that follows. Timers that share an interrupt add no detour to it.
 */
static noinline void take_back_overdue(struct ss_ledger *ledger, u64 due_ns, u64 now_ns)
{
	const u64 shared_ns =
		now_ns <= ledger->since_ns ? way_in_ns(ledger) + way_back_ns(ledger) : 0;
	const u64 overdue_ns = ledger->since_ns - due_ns;

	if (ledger->turn) {
		struct ss_account *account = &ledger->turn->vcpu->account;
		const u64 taken_ns = min(account->taken_ns, overdue_ns);

		account->taken_ns -= taken_ns;
		account->switching_ns -= min(account->switching_ns, overdue_ns - taken_ns);
	}
	ledger->overdue_until_ns = ledger->since_ns - min(shared_ns, overdue_ns);
	ledger->since_ns = due_ns;
}

void ss_ledger_own_timer(struct ss_ledger *ledger, u64 due_ns, u64 now_ns)
{
	const bool alone = ledger->since_ns <= due_ns;
	const u64 stalled_ns = now_ns - min(now_ns, max(due_ns, ledger->since_ns));

	if (unlikely(stalled_ns > ss_grid.margin_ns))
		note_culprit(ledger, SLOTSHIFT_BY_STALL, stalled_ns, now_ns);
	if (unlikely(!alone))
		take_back_overdue(ledger, due_ns, now_ns);
	begin_interrupt(ledger, SLOTSHIFT_BY_SWITCHES, min(due_ns, now_ns));
	if (stalled_ns <= ss_grid.margin_ns)
		ledger->put_off_ns = stalled_ns - min_t(u64, stalled_ns, way_in_ns(ledger));
	if (ledger->turn && ledger->turn->task == current && alone) {
		ss_costs_sample(&ledger->costs, in_guest() ? SS_WAY_IN : SS_WAY_IN_FROM_THREAD,
				stalled_ns);
		ledger->handover_began_ns = now_ns;
		if (ledger->exit_ns > due_ns && ledger->exit_ns < now_ns)
			ss_costs_sample(&ledger->costs, SS_EXIT, ledger->exit_ns - due_ns);
	}
}

static noinline void book_overdue(struct ss_ledger *ledger)
{
	const u64 overdue_ns = ledger->overdue_until_ns - ledger->since_ns;
	struct ss_account *account;

	ledger->since_ns = ledger->overdue_until_ns;
	if (!ss_wants_to_run(ledger->turn) || ledger->open.payer == ledger->turn->vcpu)
		return;
	account = &ledger->turn->vcpu->account;
	*(ledger->guest_paid ? &account->taken_ns : &account->switching_ns) += overdue_ns;
	ss_account_blame(account, SLOTSHIFT_BY_INTERRUPTS, NULL, overdue_ns);
}

static void sample_next_entry(struct ss_ledger *ledger, enum ss_cost cost, u64 now_ns)
{
	if (ledger->costs.samples[cost].count >= SS_SAMPLES && ++ledger->occasions % SAMPLED_EVERY)
		return;
	ledger->sampling = cost;
	ledger->sampling_since_ns = now_ns;
}

void ss_ledger_end_interrupt(struct ss_ledger *ledger, u64 now_ns)
{
	if (!ledger->interrupted)
		return;
	if (unlikely(ledger->overdue_until_ns > ledger->since_ns))
		book_overdue(ledger);
	ledger->since_ns += ledger->put_off_ns;
	ledger->put_off_ns = 0;
	if (ledger->woke_guest && ledger->handler_began_ns && now_ns)
		ss_costs_sample(&ledger->costs, SS_WAKING_HANDLER,
				now_ns - ledger->handler_began_ns);
	if (now_ns && ledger->underneath.cause == SS_OWN_TIME && in_guest())
		sample_next_entry(ledger, SS_WAY_BACK, now_ns);
	/* A switch that goes on takes in the way back by itself. */
	ss_ledger_settle(
		ledger,
		now_ns + (ledger->underneath.cause == SS_OWN_TIME ? way_back_ns(ledger) : 0));
	ledger->guest_paid = ledger->open.payer;
	ledger->open = ledger->underneath;
	ledger->interrupted = false;
}

void ss_ledger_serves(struct ss_ledger *ledger, struct ss_thread *thread, bool wakes)
{
	if (!ledger->interrupted || ledger->open.cause != SLOTSHIFT_BY_INTERRUPTS)
		return;
	ledger->open.payer = thread->vcpu;
	if (!wakes)
		return;
	if (ledger->timer)
		thread->timer = ledger->timer;
}

void ss_ledger_hand_over(struct ss_ledger *ledger, struct ss_thread *next, u64 start_ns,
			 struct ss_vcpu *payer)
{
	if (ledger->turn != next)
		ledger->leaving = ledger->turn;
	ledger->turn = next;
	ledger->put_off_ns = 0;
	ledger->since_ns = max(ledger->since_ns, start_ns);
	*base_entry(ledger) = (struct ss_entry){ SLOTSHIFT_BY_SWITCHES, payer };
	if (ledger->interrupted && ledger->open.cause == SLOTSHIFT_BY_SWITCHES)
		ledger->open.payer = payer;
}

/* The worker is part of a switch, and so is a thread that Linux is about to switch out. */
static struct ss_entry entry_for_other(struct ss_entry open, const struct task_struct *task,
				       const struct ss_thread *thread)
{
	const struct ss_entry switching = { SLOTSHIFT_BY_SWITCHES,
					    open.cause == SLOTSHIFT_BY_SWITCHES ? open.payer
										: NULL };

	if (ss_is_worker(task) || (task == current && task->prio >= MAX_RT_PRIO) ||
	    is_idle_task(task))
		return switching;
	if (!thread)
		return (struct ss_entry){ SLOTSHIFT_BY_THREAD, NULL };
	if (ss_gate_reached(thread->gate))
		return switching;
	return (struct ss_entry){ ss_gate_closed(thread->gate) ? SLOTSHIFT_BY_SWITCHES
							       : SLOTSHIFT_BY_THREAD,
				  thread->vcpu };
}

static void switch_to_turn(struct ss_ledger *ledger)
{
	const enum ss_cost entry = ledger->turn->runs_guest ? SS_ENTRY : SS_ENTRY_TO_THREAD;
	/* No probe sees a return to user mode. It is taken to be as long as an entry to a guest. */
	const u32 beyond_gate_ns = entry == SS_ENTRY ? 0 : ss_cost_now(&ledger->costs, SS_ENTRY);

	if (ledger->handover_began_ns)
		ss_costs_sample(&ledger->costs, SS_HANDOVER,
				ledger->since_ns - ledger->handover_began_ns);
	if (ledger->open.payer == ledger->turn->vcpu)
		return;
	if (ss_gate_reached(ledger->turn->gate) &&
	    ledger->turn->stopped_in_guest == ledger->turn->runs_guest)
		sample_next_entry(ledger, entry, ledger->since_ns);
	ledger->open.cause = SLOTSHIFT_BY_SWITCHES;
	ss_ledger_settle(ledger,
			 ledger->since_ns + ss_cost_now(&ledger->costs, entry) + beyond_gate_ns);
}

void ss_ledger_run(struct ss_ledger *ledger, const struct task_struct *task,
		   struct ss_thread *thread)
{
	struct ss_entry *entry = base_entry(ledger);

	ledger->sampling = SS_COSTS;
	if (!ledger->turn) {
		*entry = (struct ss_entry){ SS_OWN_TIME, NULL };
	} else if (thread && thread == ledger->leaving && ss_gate_closed(thread->gate)) {
		/* The worker has cut into its way to the gate, which is part of the switch. */
		entry->cause = SLOTSHIFT_BY_SWITCHES;
	} else if (thread != ledger->turn) {
		*entry = entry_for_other(*entry, task, thread);
	} else {
		if (task != current)
			switch_to_turn(ledger);
		*entry = (struct ss_entry){ SS_OWN_TIME, NULL };
		ledger->own_until_ns = ledger->since_ns;
		ledger->leaving = NULL;
	}
	ledger->handover_began_ns = 0;
}

void ss_ledger_end_sample(struct ss_ledger *ledger, raw_spinlock_t *lock)
{
	const u64 now_ns = ktime_get_ns();
	unsigned long flags;

	raw_spin_lock_irqsave(lock, flags);
	if (ledger->sampling != SS_COSTS)
		ss_costs_sample(&ledger->costs, ledger->sampling,
				now_ns - min(now_ns, ledger->sampling_since_ns));
	ledger->sampling = SS_COSTS;
	ledger->exit_ns = U64_MAX;
	raw_spin_unlock_irqrestore(lock, flags);
}

void ss_ledger_join(struct ss_ledger *ledger, struct ss_thread *thread, u64 now_ns)
{
	ledger->turn = thread;
	ledger->since_ns = now_ns;
	ledger->own_until_ns = now_ns;
	*base_entry(ledger) = (struct ss_entry){ SS_OWN_TIME, NULL };
}

void ss_ledger_forget(struct ss_ledger *ledger, const struct ss_thread *thread)
{
	if (ledger->turn == thread)
		ledger->turn = NULL;
	if (ledger->open.payer == thread->vcpu)
		ledger->open.payer = NULL;
	if (ledger->underneath.payer == thread->vcpu)
		ledger->underneath.payer = NULL;
}
