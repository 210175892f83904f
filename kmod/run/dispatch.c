// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Held threads keep the priority of a turn, so a switch needs no change of priority. A guest that
 * wakes therefore queues behind the turn and takes nothing from it. If the turn is to go to it, the
 * thread before steps to the end of the line, and Linux switches back by itself at the halt. Only a
 * thread that is to run before others in the line needs the worker, which raises it past them.
 */
#include "run/dispatch.h"

#include "platform/priority.h"
#include "platform/worker.h"

/* A thread that had to overtake is likely to again, so it is not lowered after each turn. */
#define OVERTAKES_FOR_NS (100 * NSEC_PER_MSEC)

void ss_dispatch_apply(struct ss_dispatch *dispatch, raw_spinlock_t *lock)
{
	struct ss_thread *thread;

	rt_mutex_lock(&dispatch->policy_mutex);
	raw_spin_lock_irq(lock);
	while ((thread = list_first_entry_or_null(&dispatch->stale, struct ss_thread, stale))) {
		const unsigned int priority = thread->priority;
		const int policy = thread->policy;

		list_del_init(&thread->stale);
		raw_spin_unlock_irq(lock);
		ss_priority_set(thread->task, policy, priority);
		ss_gate_wake(thread->gate);
		raw_spin_lock_irq(lock);
	}
	raw_spin_unlock_irq(lock);
	rt_mutex_unlock(&dispatch->policy_mutex);
}

static void make_stale(struct ss_dispatch *dispatch, struct ss_thread *thread)
{
	list_move_tail(&thread->stale, &dispatch->stale);
	ss_worker_ask(dispatch->cpu, SS_SET_PRIORITIES);
}

static __always_inline void set_policy_of(struct ss_dispatch *dispatch, struct ss_thread *thread,
					  int policy)
{
	const unsigned int priority =
		policy == SCHED_FIFO ? SLOTSHIFT_FIFO_PRIORITY + !!thread->overtakes_until_ns : 0;

	/* Looking at the task as well undoes what chrt did. */
	if (policy == thread->policy && priority == thread->priority &&
	    policy == thread->task->policy && priority == thread->task->rt_priority)
		return;
	thread->policy = policy;
	thread->priority = priority;
	make_stale(dispatch, thread);
}

/* Brings a thread in line with its state. True if it sleeps at a gate that is open now. */
static __always_inline bool update(struct ss_dispatch *dispatch, struct ss_thread *thread)
{
	const bool reserved = dispatch->turn == thread && !thread->strayed;
	const bool held = !reserved && (!thread->shares || thread->parked) && !thread->strayed;

	if (thread->rests && !thread->strayed)
		return false;
	set_policy_of(dispatch, thread,
		      reserved || (held && !thread->straggles) ? SCHED_FIFO : SCHED_NORMAL);
	return ss_gate_set(thread->gate, held);
}

/* Outside a step, the worker does the waking. */
static void update_and_wake(struct ss_dispatch *dispatch, struct ss_thread *thread)
{
	if (update(dispatch, thread))
		make_stale(dispatch, thread);
}

void ss_dispatch_attach(struct ss_dispatch *dispatch, struct ss_thread *thread, bool shares,
			bool has_turn)
{
	thread->shares = shares;
	thread->rests = false;
	thread->parked = false;
	list_move_tail(&thread->on_cpu, shares ? &dispatch->sharing : &dispatch->held);
	if (has_turn)
		dispatch->turn = thread;
	update_and_wake(dispatch, thread);
}

void ss_dispatch_detach(struct ss_dispatch *dispatch, struct ss_thread *thread, bool held)
{
	if (dispatch->turn == thread)
		dispatch->turn = NULL;
	if (dispatch->displaced == thread)
		dispatch->displaced = NULL;
	thread->followed = false;
	list_del_init(&thread->in_line);
	list_del_init(&thread->on_cpu);
	list_del_init(&thread->stale);
	ss_gate_set(thread->gate, held);
}

static void mark_strays(struct ss_dispatch *dispatch, struct list_head *threads, bool all)
{
	struct ss_thread *thread;

	list_for_each_entry(thread, threads, on_cpu) {
		if (all || READ_ONCE(thread->moved)) {
			thread->strayed = true;
			thread->evacuated |= all;
			list_del_init(&thread->in_line);
			update_and_wake(dispatch, thread);
		}
	}
}

void ss_dispatch_mark_strays(struct ss_dispatch *dispatch, bool all)
{
	if (all)
		dispatch->turn = NULL;
	mark_strays(dispatch, &dispatch->held, all);
	mark_strays(dispatch, &dispatch->sharing, all);
}

/* An aperiodic vCPU does not rest: its job may end while it sleeps, and it is ordinary then. */
void ss_dispatch_note(struct ss_dispatch *dispatch, struct ss_thread *thread, bool asleep)
{
	/* It would get past the turn when it wakes. */
	if (unlikely(thread->overtakes_until_ns) && READ_ONCE(thread->state) == SS_THREAD_HALTED) {
		thread->overtakes_until_ns = 0;
		set_policy_of(dispatch, thread, thread->policy);
	}
	thread->rests = asleep && thread->vcpu->spec.vcpu_class == SLOTSHIFT_PERIODIC;
}

/* Linux lends the holder this thread's priority, and an equal one would preempt no turn. */
void ss_dispatch_lend(struct ss_dispatch *dispatch, struct ss_thread *thread, u64 now_ns)
{
	thread->overtakes_until_ns = now_ns;
	set_policy_of(dispatch, thread, thread->policy);
}

static noinline void unpark_all(struct ss_dispatch *dispatch)
{
	struct ss_thread *thread;

	dispatch->has_parked = false;
	list_for_each_entry(thread, &dispatch->sharing, on_cpu) {
		if (thread->parked) {
			thread->parked = false;
			update_and_wake(dispatch, thread);
		}
	}
}

/*
 * A demoted thread may not reach its gate for long, and hears no event until then. So one that is
 * served by its events is demoted only when it is found in the kernel for the second time.
 */
static void judge_lingering(struct ss_dispatch *dispatch, struct ss_thread *thread, bool lingers)
{
	thread->straggles = lingers && (!thread->by_events || thread->in_grace);
	thread->in_grace = lingers;
	if (unlikely(lingers && thread->by_events))
		dispatch->in_doubt = thread;
}

static void take_core_from(struct ss_dispatch *dispatch, struct ss_thread *thread, u64 now_ns)
{
	thread->parked = thread->shares && dispatch->turn;
	dispatch->has_parked |= thread->parked;
	thread->stopped_in_guest = thread->task->flags & PF_VCPU;
	thread->in_grace = false;
	judge_lingering(dispatch, thread, ss_gate_may_linger(thread->gate));
	if (unlikely(thread->overtakes_until_ns) && thread->overtakes_until_ns < now_ns &&
	    READ_ONCE(thread->state) != SS_THREAD_BLOCKED)
		thread->overtakes_until_ns = 0;
	update_and_wake(dispatch, thread);
}

/* Holds those in the line that are not to run. True if Linux would run one of them first. */
static bool hold_the_line(struct ss_dispatch *dispatch)
{
	struct ss_thread *thread;
	bool in_the_way = false;
	bool passed_turn = false;

	list_for_each_entry(thread, &dispatch->line, in_line) {
		passed_turn |= thread == dispatch->turn;
		if (thread == dispatch->turn || ss_gate_reached(thread->gate))
			continue;
		if (!ss_gate_closed(thread->gate))
			update_and_wake(dispatch, thread);
		in_the_way |= !passed_turn && thread->policy == SCHED_FIFO;
	}
	return in_the_way;
}

/* Stepping aside reaches only a thread of the same priority. */
static void keep_runnable(struct ss_dispatch *dispatch, struct ss_thread *last,
			  const struct ss_handover *handover)
{
	if (!handover->for_wakeup)
		dispatch->displaced = NULL;
	else if (handover->interrupts && last && !dispatch->displaced)
		dispatch->displaced = last;
	if (dispatch->displaced == handover->next)
		dispatch->displaced = NULL;
	if (dispatch->displaced && !dispatch->displaced->overtakes_until_ns)
		ss_gate_make_brief(dispatch->displaced->gate);
}

void ss_dispatch_switch(struct ss_dispatch *dispatch, const struct ss_handover *handover)
{
	struct ss_thread *on_cpu = handover->on_cpu;
	struct ss_thread *next = handover->next;
	struct ss_thread *last = dispatch->turn;
	bool behind_others;

	dispatch->turn = next;
	if (last != next)
		keep_runnable(dispatch, last, handover);
	if (last && last != next)
		take_core_from(dispatch, last, handover->now_ns);
	behind_others = hold_the_line(dispatch);
	if (unlikely(on_cpu && on_cpu != last && on_cpu != next)) {
		/* It has woken outside its turns, and may have gone into a long kernel path. */
		judge_lingering(dispatch, on_cpu,
				on_cpu->task == current && ss_gate_may_linger(on_cpu->gate));
		update_and_wake(dispatch, on_cpu);
	}
	if (unlikely(dispatch->has_parked) && !next)
		unpark_all(dispatch);
	if (!next || next == last)
		return;
	next->parked = false;
	next->straggles = false;
	if (behind_others && next != on_cpu)
		next->overtakes_until_ns = handover->now_ns + OVERTAKES_FOR_NS;
	dispatch->turn_sleeps = update(dispatch, next);
}

bool ss_dispatch_sharer_waits(const struct ss_dispatch *dispatch)
{
	const struct ss_thread *thread;

	list_for_each_entry(thread, &dispatch->sharing, on_cpu) {
		if (ss_wants_to_run(thread))
			return true;
	}
	return false;
}

struct ss_thread *ss_dispatch_owner_of(const struct ss_dispatch *dispatch, const void *timer)
{
	struct ss_thread *thread;

	list_for_each_entry(thread, &dispatch->held, on_cpu) {
		if (thread->timer == timer)
			return thread;
	}
	return NULL;
}

void ss_dispatch_init(struct ss_dispatch *dispatch, unsigned int cpu)
{
	dispatch->cpu = cpu;
	INIT_LIST_HEAD(&dispatch->sharing);
	INIT_LIST_HEAD(&dispatch->held);
	INIT_LIST_HEAD(&dispatch->stale);
	INIT_LIST_HEAD(&dispatch->line);
	rt_mutex_init(&dispatch->policy_mutex);
}
