// SPDX-License-Identifier: GPL-2.0-or-later
#include "run/dispatch.h"

#include <linux/sched/stat.h>

#include "platform/priority.h"
#include "platform/worker.h"
#include "record/grid.h"
#include "record/histogram.h"
#include "run/irq_meter.h"
#include "run/meter.h"

/* Letting this many threads pass to their gates costs about as much as overtaking them. */
#define LONGEST_QUEUE 4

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
		raw_spin_lock_irq(lock);
	}
	raw_spin_unlock_irq(lock);
	rt_mutex_unlock(&dispatch->policy_mutex);
}

/* Brings a thread in line with its state. True if it has yet to wake or to get its policy. */
static __always_inline bool update(struct ss_dispatch *dispatch, struct ss_thread *thread)
{
	const bool reserved = dispatch->running == thread && !thread->strayed;
	const bool held = !reserved && !thread->shares && !thread->strayed;
	const int policy = reserved || (held && !thread->straggles) ? SCHED_FIFO : SCHED_NORMAL;
	unsigned int priority = 0;
	bool under_way;

	if (thread->rests && !thread->strayed)
		return false;
	if (policy == SCHED_FIFO)
		priority = SLOTSHIFT_FIFO_PRIORITY + (reserved && thread->overtakes);
	under_way = ss_gate_set(thread->gate, held);
	/* Looking at the task as well undoes what chrt did. */
	if (policy == thread->policy && priority == thread->priority &&
	    policy == thread->task->policy && priority == thread->task->rt_priority)
		return under_way;
	thread->policy = policy;
	thread->priority = priority;
	list_move_tail(&thread->stale, &dispatch->stale);
	ss_worker_ask(dispatch->cpu, SS_SET_PRIORITIES);
	return under_way || task_is_running(thread->task);
}

void ss_dispatch_attach(struct ss_dispatch *dispatch, struct ss_thread *thread, bool shares,
			bool has_turn)
{
	thread->shares = shares;
	thread->rests = false;
	list_move_tail(&thread->on_cpu, shares ? &dispatch->sharing : &dispatch->held);
	ss_meter_reset(&thread->meter);
	if (has_turn)
		WRITE_ONCE(dispatch->running, thread);
	update(dispatch, thread);
}

void ss_dispatch_detach(struct ss_dispatch *dispatch, struct ss_thread *thread, bool held)
{
	if (dispatch->running == thread)
		dispatch->running = NULL;
	WRITE_ONCE(thread->followed, false);
	list_del_init(&thread->noted);
	list_del_init(&thread->on_cpu);
	list_del_init(&thread->stale);
	thread->vcpu->thread = NULL;
	thread->due_ns = 0;
	ss_gate_set(thread->gate, held);
}

static void mark_strays(struct ss_dispatch *dispatch, struct list_head *threads, bool all)
{
	struct ss_thread *thread;

	list_for_each_entry(thread, threads, on_cpu) {
		if (all || READ_ONCE(thread->moved)) {
			thread->strayed = true;
			thread->evacuated |= all;
			thread->due_ns = 0;
			update(dispatch, thread);
		}
	}
}

void ss_dispatch_mark_strays(struct ss_dispatch *dispatch, bool all)
{
	if (all)
		dispatch->running = NULL;
	mark_strays(dispatch, &dispatch->held, all);
	mark_strays(dispatch, &dispatch->sharing, all);
}

/* Judges the last switch to a thread. One that has not run yet is as late as the clock says. */
static void judge_switch(struct ss_thread *thread, const struct ss_handover *handover)
{
	const u64 resumed_ns = READ_ONCE(thread->resumed_ns) ?: handover->now_ns;
	const u64 late_ns = resumed_ns - min(thread->due_ns, resumed_ns);

	thread->due_ns = 0;
	ss_histogram_add(&handover->switches[thread->due_after_sleep], late_ns);
	ss_meter_judge_switch(thread, late_ns);
	if (late_ns > ss_grid.margin_ns && (!thread->counted_late || late_ns >= ss_grid.slot_ns))
		ss_account_broke_promise(thread->vcpu, thread->counted_late ? 0 : late_ns,
					 div_u64(late_ns, ss_grid.slot_ns));
}

static void take_core_from(struct ss_dispatch *dispatch, struct ss_thread *thread)
{
	thread->straggles = ss_gate_may_linger(thread->gate);
	update(dispatch, thread);
}

/* A thread that was asleep when its turn ended may since have woken into a long kernel path. */
static void demote_intruder(struct ss_dispatch *dispatch)
{
	struct ss_thread *thread = ss_thread_of(current);

	if (thread && READ_ONCE(thread->cpu) == dispatch->cpu && !list_empty(&thread->on_cpu))
		take_core_from(dispatch, thread);
}

/* An aperiodic vCPU does not rest: its job may end while it sleeps, and it is ordinary then. */
void ss_dispatch_note(struct ss_dispatch *dispatch, struct ss_thread *thread, bool asleep)
{
	thread->rests = asleep && thread->vcpu->held.vcpu.vcpu_class == SLOTSHIFT_PERIODIC;
	if (!asleep)
		list_move(&thread->noted, &dispatch->noted);
}

static void hold_the_other_woken(struct ss_dispatch *dispatch)
{
	struct ss_thread *thread;

	while ((thread = list_first_entry_or_null(&dispatch->noted, struct ss_thread, noted))) {
		list_del_init(&thread->noted);
		if (thread != dispatch->running)
			update(dispatch, thread);
	}
}

/* True if so many held threads have woken that the next thread must not wait behind them. */
static bool queue_is_long(const struct ss_dispatch *dispatch)
{
	const struct ss_thread *thread;
	unsigned int queued = 0;

	if (single_task_running())
		return false;
	list_for_each_entry(thread, &dispatch->held, on_cpu) {
		queued += task_is_running(thread->task) && thread->task->rt_priority;
		if (queued > LONGEST_QUEUE)
			return true;
	}
	return false;
}

static void give_core_to(struct ss_dispatch *dispatch, const struct ss_handover *handover)
{
	struct ss_thread *next = handover->next;

	next->straggles = false;
	next->overtakes = queue_is_long(dispatch);
	next->counted_late = handover->late_ns > ss_grid.margin_ns;
	if (next->counted_late)
		ss_account_broke_promise(next->vcpu, handover->late_ns, 0);
	ss_irq_hands_over(next, handover->late_ns);
	WRITE_ONCE(next->resumed_ns, 0);
	if (update(dispatch, next) && !next->strayed) {
		next->due_ns = handover->start_ns;
		next->due_after_sleep = handover->after_sleep;
	}
	if (next->task == current)
		ss_thread_resumes(next, 0);
}

void ss_dispatch_switch(struct ss_dispatch *dispatch, const struct ss_handover *handover)
{
	struct ss_thread *next = handover->next;
	struct ss_thread *last = dispatch->running;

	if (last && last->due_ns)
		judge_switch(last, handover);
	dispatch->running = next;
	if (last && last != next) {
		if (handover->interrupts && !last->shares)
			ss_gate_make_brief(last->gate);
		take_core_from(dispatch, last);
	}
	hold_the_other_woken(dispatch);
	if (unlikely(current->rt_priority == SLOTSHIFT_FIFO_PRIORITY) &&
	    (!last || current != last->task) && (!next || current != next->task))
		demote_intruder(dispatch);
	if (next && next != last)
		give_core_to(dispatch, handover);
	if (next)
		ss_meter_start(next, handover->now_ns);
}

bool ss_dispatch_sharer_waits(const struct ss_dispatch *dispatch)
{
	const struct ss_thread *thread;

	list_for_each_entry(thread, &dispatch->sharing, on_cpu) {
		if (task_is_running(thread->task))
			return true;
	}
	return false;
}

void ss_dispatch_init(struct ss_dispatch *dispatch, unsigned int cpu)
{
	dispatch->cpu = cpu;
	INIT_LIST_HEAD(&dispatch->sharing);
	INIT_LIST_HEAD(&dispatch->held);
	INIT_LIST_HEAD(&dispatch->stale);
	INIT_LIST_HEAD(&dispatch->noted);
	rt_mutex_init(&dispatch->policy_mutex);
}
