// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The gate: a held thread is given task work that sleeps until its next slot. Linux runs task work
 * before a thread returns to user mode, and KVM before it enters the guest, so the thread stops
 * within microseconds. It stays SCHED_FIFO throughout.
 */
#include <asm/irq_regs.h>
#include <linux/delay.h>
#include <linux/rcupdate.h>
#include <linux/sched/signal.h>
#include <linux/sched/stat.h>
#include <linux/slab.h>
#include <linux/task_work.h>

#include "dispatch.h"
#include "hold.h"

/* Seen once, a second runnable thread is often just a vCPU on the way to its gate. */
#define CROWDED_DECISIONS 2
/* Letting this many threads pass to their gates costs about as much as overtaking them. */
#define LONGEST_QUEUE 4

enum {
	GATE_CLOSED = 1,
	/* From task_work_add() until wait_at_gate() is done. */
	GATE_QUEUED = 2,
	/* The thread is in wait_at_gate(). */
	GATE_REACHED = 4,
	/* The thread was unbound while queued, so wait_at_gate() frees the gate. */
	GATE_ABANDONED = 8,
};

struct gate {
	struct ss_thread thread;
	struct callback_head work;
	atomic_t state;
};

const bool ss_hold_is_portable;
const int ss_held_policy = SCHED_FIFO;

static atomic_t abandoned_gates;

static struct gate *gate_of(const struct ss_thread *thread)
{
	return container_of(thread, struct gate, thread);
}

static bool dying(void)
{
	return fatal_signal_pending(current) || current->flags & PF_EXITING;
}

static void free_abandoned(struct gate *gate)
{
	kfree_rcu(gate, thread.rcu);
	atomic_dec(&abandoned_gates);
}

static void wait_at_gate(struct callback_head *work)
{
	struct gate *gate = container_of(work, struct gate, work);
	int state;

	for (;;) {
		__set_current_state(TASK_KILLABLE | TASK_NOLOAD | TASK_FREEZABLE);
		/* A full barrier: either we see the gate open, or whoever opens it wakes us. */
		state = atomic_fetch_or(GATE_REACHED, &gate->state) | GATE_REACHED;
		if (state & GATE_CLOSED && !dying()) {
			schedule();
			state = atomic_read(&gate->state);
			if (state & GATE_CLOSED)
				continue;
		}
		__set_current_state(TASK_RUNNING);
		/* It is dying. Tearing a VM down takes long, and these slots are not its own. */
		if (unlikely(state & GATE_CLOSED))
			ss_dispatch_demote(current);
		WRITE_ONCE(gate->thread.resumed_ns, ktime_get_ns());
		/* If this fails, the gate may have closed again. */
		if (atomic_try_cmpxchg(&gate->state, &state, state & GATE_CLOSED))
			break;
	}
	if (unlikely(state & GATE_ABANDONED))
		free_abandoned(gate);
}

bool ss_hold_set(struct ss_thread *thread, bool held)
{
	struct gate *gate = gate_of(thread);
	int state;

	if (held) {
		state = atomic_fetch_or(GATE_CLOSED | GATE_QUEUED, &gate->state);
		/* It fails for a thread that has all but exited. */
		if (!(state & GATE_QUEUED) && task_work_add(thread->task, &gate->work, TWA_RESUME))
			atomic_andnot(GATE_QUEUED, &gate->state);
		return false;
	}
	state = atomic_fetch_andnot(GATE_CLOSED, &gate->state);
	if (!(state & GATE_CLOSED && state & GATE_REACHED))
		return false;
	wake_up_process(thread->task);
	return true;
}

bool ss_hold_may_linger(const struct ss_thread *thread)
{
	struct pt_regs *regs = get_irq_regs();

	if (thread->task == current && (current->flags & PF_VCPU || (regs && user_mode(regs))))
		return false;
	/* From an interruptible sleep, a halt above all, the way to the gate is short. */
	return !(READ_ONCE(thread->task->__state) & TASK_INTERRUPTIBLE) &&
	       !(atomic_read(&gate_of(thread)->state) & GATE_REACHED);
}

bool ss_hold_queue_is_long(const struct ss_cpu *cpu)
{
	const struct ss_thread *thread;
	unsigned int queued = 0;

	if (single_task_running())
		return false;
	list_for_each_entry(thread, &cpu->held, on_cpu) {
		queued += task_is_running(thread->task) && thread->task->rt_priority;
		if (queued > LONGEST_QUEUE)
			return true;
	}
	return false;
}

void ss_hold_observe(struct ss_cpu *cpu)
{
	if (is_idle_task(current) || (current->rt_priority && single_task_running()))
		cpu->others_evidence = 0;
	else
		cpu->others_evidence += current->rt_priority ? 1 : CROWDED_DECISIONS;
	cpu->others_wait = cpu->others_evidence >= CROWDED_DECISIONS;
}

void ss_hold_for_sleep(struct ss_cpu *cpu)
{
	/* They sleep at their gates. */
}

struct ss_thread *ss_hold_alloc(void)
{
	struct gate *gate = kzalloc(sizeof(*gate), GFP_KERNEL);

	if (!gate)
		return NULL;
	init_task_work(&gate->work, wait_at_gate);
	return &gate->thread;
}

/*
 * A halted or stopped thread may not run its task work for days, and task_work_cancel() is not
 * exported. The list's rules: its head changes at any time by compare-and-swap, and the rest stays
 * put for whoever holds pi_lock. False if the thread has taken the work off the list to run it.
 */
static bool withdraw_work(struct task_struct *task, struct callback_head *work)
{
	struct callback_head **link;
	struct callback_head *found;

	raw_spin_lock_irq(&task->pi_lock);
	do {
		link = &task->task_works;
		while ((found = READ_ONCE(*link)) && found != work)
			link = &found->next;
	} while (found && cmpxchg(link, work, work->next) != work);
	raw_spin_unlock_irq(&task->pi_lock);
	return found;
}

void ss_hold_free(struct ss_thread *thread)
{
	struct gate *gate = gate_of(thread);

	atomic_inc(&abandoned_gates);
	if (withdraw_work(thread->task, &gate->work) ||
	    !(atomic_fetch_or(GATE_ABANDONED, &gate->state) & GATE_QUEUED))
		free_abandoned(gate);
}

int ss_hold_init(void)
{
	return 0;
}

void ss_hold_exit(void)
{
	while (atomic_read(&abandoned_gates))
		msleep(10);
	/* A thread may have been preempted in the last instructions of wait_at_gate(). */
	synchronize_rcu_tasks();
}
