// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A held thread is given task work that sleeps until its next turn. Linux runs task work
 * before a thread returns to user mode, and KVM before it enters the guest, so the thread stops
 * within microseconds. It stays SCHED_FIFO throughout.
 */
#include "platform/gate.h"

#include <asm/irq_regs.h>
#include <asm/syscall.h>
#include <linux/delay.h>
#include <linux/rcupdate.h>
#include <linux/sched/signal.h>
#include <linux/sched/task_stack.h>
#include <linux/slab.h>

#include "platform/ear/ear.h"
#include "platform/kvm.h"
#include "platform/priority.h"
#include "platform/task_work.h"

enum {
	GATE_CLOSED = 1,
	/* From ss_task_work_add() until wait_at_gate() is done. */
	GATE_QUEUED = 2,
	/* The thread is in wait_at_gate(). */
	GATE_REACHED = 4,
	/* The thread was unbound while queued, so wait_at_gate() frees the gate. */
	GATE_ABANDONED = 8,
	/* The thread first goes to the end of the line, and sleeps if it is still held then. */
	GATE_BRIEF = 16,
	GATE_LISTENS = 32,
};

struct ss_gate {
	struct task_struct *task;
	struct callback_head work;
	atomic_t state;
	/* Only the thread itself uses it. */
	struct ss_ear ear;
	struct rcu_head rcu;
};

static atomic_t abandoned_gates;
static void (*gate_left)(void) __read_mostly;
static void (*gate_has_news)(void) __read_mostly;

static bool dying(void)
{
	return fatal_signal_pending(current) || current->flags & PF_EXITING;
}

static void free_gate(struct rcu_head *rcu)
{
	struct ss_gate *gate = container_of(rcu, struct ss_gate, rcu);

	ss_ear_drop(&gate->ear);
	kfree(gate);
}

static void free_abandoned(struct ss_gate *gate)
{
	call_rcu(&gate->rcu, free_gate);
	atomic_dec(&abandoned_gates);
}

/* Returns once the gate is open, or the thread is dying. */
static void sleep_at_gate(struct ss_gate *gate)
{
	struct ss_absence absence;

	ss_absence_begin(&absence);
	for (;;) {
		/* Pairs with ss_gate_set(): we see the gate open, or its opener wakes us. */
		set_current_state(TASK_KILLABLE | TASK_NOLOAD | TASK_FREEZABLE);
		if (!(atomic_read(&gate->state) & GATE_CLOSED) || dying())
			break;
		schedule();
	}
	__set_current_state(TASK_RUNNING);
	ss_absence_end(&absence);
}

/* Returns after one wake-up. A signal is news too: QEMU sends one when it needs the vCPU. */
static void listen_at_gate(struct ss_gate *gate)
{
	struct ss_absence absence;
	bool has_news;

	ss_ear_open(&gate->ear);
	/* Pairs with that too, and with KVM's rcuwait_wake_up() after an interrupt. */
	set_current_state(TASK_INTERRUPTIBLE | TASK_FREEZABLE);
	has_news = signal_pending(current) || ss_ear_hears(&gate->ear);
	if (!has_news && ss_gate_hears(gate)) {
		ss_ear_keep_timers(&gate->ear);
		ss_absence_begin(&absence);
		schedule();
		ss_absence_end(&absence);
	}
	__set_current_state(TASK_RUNNING);
	ss_ear_close(&gate->ear);
	if (has_news) {
		gate_has_news();
		/* It may have been unbound meanwhile. */
		ss_gate_take_news(gate);
	}
}

static void wait_at_gate(struct callback_head *work)
{
	struct ss_gate *gate = container_of(work, struct ss_gate, work);
	int state = atomic_fetch_or(GATE_REACHED, &gate->state) | GATE_REACHED;

	for (;;) {
		if (state & GATE_CLOSED && !dying()) {
			if (state & GATE_BRIEF) {
				atomic_andnot(GATE_BRIEF, &gate->state);
				yield();
			} else if (state & GATE_LISTENS) {
				listen_at_gate(gate);
			} else {
				sleep_at_gate(gate);
			}
			state = atomic_read(&gate->state);
			continue;
		}
		/* It is dying. Tearing a VM down takes long, and this time is not its own. */
		if (unlikely(state & GATE_CLOSED))
			ss_priority_drop(current);
		/* If this fails, the gate may have closed again. */
		if (atomic_try_cmpxchg(&gate->state, &state, state & (GATE_CLOSED | GATE_LISTENS)))
			break;
	}
	if (unlikely(state & GATE_ABANDONED))
		free_abandoned(gate);
	else
		gate_left();
}

bool ss_gate_closed(const struct ss_gate *gate)
{
	return atomic_read(&gate->state) & GATE_CLOSED;
}

bool ss_gate_reached(const struct ss_gate *gate)
{
	return atomic_read(&gate->state) & GATE_REACHED;
}

struct ss_ear *ss_gate_ear(struct ss_gate *gate)
{
	return &gate->ear;
}

void ss_gate_listen(struct ss_gate *gate)
{
	if (gate->task == current && !in_hardirq())
		ss_ear_find(&gate->ear);
	if (!(atomic_read(&gate->state) & GATE_LISTENS))
		atomic_or(GATE_LISTENS, &gate->state);
}

bool ss_gate_take_news(struct ss_gate *gate)
{
	return atomic_fetch_andnot(GATE_LISTENS, &gate->state) & GATE_LISTENS;
}

bool ss_gate_hears(const struct ss_gate *gate)
{
	const int listening = GATE_CLOSED | GATE_REACHED | GATE_LISTENS;

	return (atomic_read(&gate->state) & listening) == listening;
}

void ss_gate_make_brief(struct ss_gate *gate)
{
	atomic_or(GATE_BRIEF, &gate->state);
}

bool ss_gate_set(struct ss_gate *gate, bool held)
{
	int state;

	if (held) {
		state = atomic_fetch_or(GATE_CLOSED | GATE_QUEUED, &gate->state);
		if (!(state & GATE_QUEUED) && ss_task_work_add(gate->task, &gate->work))
			atomic_andnot(GATE_QUEUED, &gate->state);
		return false;
	}
	state = atomic_fetch_andnot(GATE_CLOSED | GATE_BRIEF, &gate->state);
	return state & GATE_CLOSED && state & GATE_REACHED && !task_is_running(gate->task);
}

/* A thread that is at its gate has not exited, so RCU keeps its task. */
void ss_gate_wake(struct ss_gate *gate)
{
	if ((atomic_read(&gate->state) & (GATE_CLOSED | GATE_REACHED)) == GATE_REACHED)
		wake_up_process(gate->task);
}

/* Only some interrupts keep their registers. For the others, being in no system call has to do. */
static bool interrupted_outside_kernel(void)
{
	struct pt_regs *regs = get_irq_regs();

	if (current->flags & PF_VCPU)
		return true;
	if (!in_hardirq())
		return false;
	return regs ? user_mode(regs) : syscall_get_nr(current, task_pt_regs(current)) < 0;
}

bool ss_gate_may_linger(const struct ss_gate *gate)
{
	if (gate->task == current && interrupted_outside_kernel())
		return false;
	if (gate->task == current && ss_guest_has_halted())
		return false;
	/* From an interruptible sleep, a halt above all, the way to the gate is short. */
	return !(READ_ONCE(gate->task->__state) & TASK_INTERRUPTIBLE) && !ss_gate_reached(gate);
}

struct ss_gate *ss_gate_make(struct task_struct *task)
{
	struct ss_gate *gate = kzalloc(sizeof(*gate), GFP_KERNEL);

	if (!gate)
		return NULL;
	init_task_work(&gate->work, wait_at_gate);
	gate->task = task;
	return gate;
}

void ss_gate_free(struct ss_gate *gate)
{
	atomic_inc(&abandoned_gates);
	if (ss_task_work_cancel(gate->task, &gate->work) ||
	    !(atomic_fetch_or(GATE_ABANDONED, &gate->state) & GATE_QUEUED))
		free_abandoned(gate);
}

void ss_gates_init(void (*on_leaving)(void), void (*on_news)(void))
{
	gate_has_news = on_news;
	gate_left = on_leaving;
}

void ss_gates_exit(void)
{
	while (atomic_read(&abandoned_gates))
		msleep(10);
	/* A thread may have been preempted in the last instructions of wait_at_gate(). */
	synchronize_rcu_tasks();
	rcu_barrier();
}
