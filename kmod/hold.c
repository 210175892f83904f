// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The gate: a held thread is given task work that sleeps until its next turn. Linux runs task work
 * before a thread returns to user mode, and KVM before it enters the guest, so the thread stops
 * within microseconds. It stays SCHED_FIFO throughout.
 */
#include <asm/irq_regs.h>
#include <asm/syscall.h>
#include <linux/delay.h>
#include <linux/rcupdate.h>
#include <linux/resume_user_mode.h>
#include <linux/sched/clock.h>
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
	/* From queue_task_work() until wait_at_gate() is done. */
	GATE_QUEUED = 2,
	/* The thread is in wait_at_gate(). */
	GATE_REACHED = 4,
	/* The thread was unbound while queued, so wait_at_gate() frees the gate. */
	GATE_ABANDONED = 8,
	/* The thread first goes to the end of the line, and sleeps only if it is still held then.
	 */
	GATE_BRIEF = 16,
};

struct gate {
	struct ss_thread thread;
	struct callback_head work;
	atomic_t state;
};

#ifdef SLOTSHIFT_PORTABLE
const bool ss_hold_is_portable = true;

/* The list is closed only after PF_EXITING is set, and closing it changes its head. */
static int queue_task_work(struct task_struct *task, struct callback_head *work)
{
	struct callback_head *head;

	do {
		head = smp_load_acquire(&task->task_works);
		if (READ_ONCE(task->flags) & PF_EXITING)
			return -ESRCH;
		work->next = head;
	} while (cmpxchg(&task->task_works, head, work) != head);
	set_notify_resume(task);
	return 0;
}
#else
const bool ss_hold_is_portable;

static int queue_task_work(struct task_struct *task, struct callback_head *work)
{
	return task_work_add(task, work, TWA_RESUME);
}
#endif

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

/*
 * KVM tells a guest that one of its vCPUs is preempted, so that the others do not spin for it, only
 * if the thread is runnable when it is switched out. So a thread that is about to sleep here calls
 * its preempt notifiers first, and hides them from the real switch. Its time at the gate is added
 * to its time spent waiting for a CPU, which KVM shows the guest as stolen.
 */
struct absence {
	struct hlist_head notifiers;
	u64 began_ns;
	u64 waited_ns;
};

static void leave_as_if_preempted(struct absence *absence)
{
	preempt_disable();
#ifdef CONFIG_PREEMPT_NOTIFIERS
	struct preempt_notifier *notifier;

	hlist_move_list(&current->preempt_notifiers, &absence->notifiers);
	hlist_for_each_entry(notifier, &absence->notifiers, link)
		notifier->ops->sched_out(notifier, current);
#endif
#ifdef CONFIG_SCHED_INFO
	absence->began_ns = local_clock();
	absence->waited_ns = current->sched_info.run_delay;
#endif
	preempt_enable();
}

static void come_back(struct absence *absence)
{
	preempt_disable();
#ifdef CONFIG_SCHED_INFO
	current->sched_info.run_delay =
		max_t(u64, current->sched_info.run_delay,
		      absence->waited_ns + max_t(s64, local_clock() - absence->began_ns, 0));
#endif
#ifdef CONFIG_PREEMPT_NOTIFIERS
	struct preempt_notifier *notifier;

	hlist_move_list(&absence->notifiers, &current->preempt_notifiers);
	hlist_for_each_entry(notifier, &current->preempt_notifiers, link)
		notifier->ops->sched_in(notifier, smp_processor_id());
#endif
	preempt_enable();
}

/* Returns once the gate is open, or the thread is dying. */
static void sleep_at_gate(struct gate *gate)
{
	struct absence absence;

	leave_as_if_preempted(&absence);
	for (;;) {
		/* A full barrier: either we see the gate open, or whoever opens it wakes us. */
		set_current_state(TASK_KILLABLE | TASK_NOLOAD | TASK_FREEZABLE);
		if (!(atomic_read(&gate->state) & GATE_CLOSED) || dying())
			break;
		schedule();
	}
	__set_current_state(TASK_RUNNING);
	come_back(&absence);
}

static void wait_at_gate(struct callback_head *work)
{
	struct gate *gate = container_of(work, struct gate, work);
	int state = atomic_fetch_or(GATE_REACHED, &gate->state) | GATE_REACHED;

	for (;;) {
		if (state & GATE_CLOSED && !dying()) {
			if (state & GATE_BRIEF) {
				atomic_andnot(GATE_BRIEF, &gate->state);
				yield();
			} else {
				sleep_at_gate(gate);
			}
			state = atomic_read(&gate->state);
			continue;
		}
		/* It is dying. Tearing a VM down takes long, and this time is not its own. */
		if (unlikely(state & GATE_CLOSED))
			ss_dispatch_demote(current);
		/* If this fails, the gate may have closed again. */
		if (atomic_try_cmpxchg(&gate->state, &state, state & GATE_CLOSED))
			break;
	}
	if (unlikely(state & GATE_ABANDONED))
		free_abandoned(gate);
}

bool ss_hold_closed(const struct ss_thread *thread)
{
	return atomic_read(&gate_of(thread)->state) & GATE_CLOSED;
}

bool ss_hold_reached(const struct ss_thread *thread)
{
	return atomic_read(&gate_of(thread)->state) & GATE_REACHED;
}

void ss_hold_briefly(struct ss_thread *thread)
{
	atomic_or(GATE_BRIEF, &gate_of(thread)->state);
}

bool ss_hold_set(struct ss_thread *thread, bool held)
{
	struct gate *gate = gate_of(thread);
	int state;

	if (held) {
		state = atomic_fetch_or(GATE_CLOSED | GATE_QUEUED, &gate->state);
		/* It fails for a thread that has all but exited. */
		if (!(state & GATE_QUEUED) && queue_task_work(thread->task, &gate->work))
			atomic_andnot(GATE_QUEUED, &gate->state);
		return false;
	}
	state = atomic_fetch_andnot(GATE_CLOSED | GATE_BRIEF, &gate->state);
	if (!(state & GATE_CLOSED && state & GATE_REACHED))
		return false;
	wake_up_process(thread->task);
	return true;
}

/* Only some interrupts keep their registers. For the others, being in no system call has to do. */
static bool interrupted_outside_kernel(void)
{
	struct pt_regs *regs = get_irq_regs();

	if (current->flags & PF_VCPU)
		return true;
	return regs ? user_mode(regs) : syscall_get_nr(current, task_pt_regs(current)) < 0;
}

bool ss_hold_may_linger(const struct ss_thread *thread)
{
	if (thread->task == current && interrupted_outside_kernel())
		return false;
	/* From an interruptible sleep, a halt above all, the way to the gate is short. */
	return !(READ_ONCE(thread->task->__state) & TASK_INTERRUPTIBLE) && !ss_hold_reached(thread);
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

void ss_hold_exit(void)
{
	while (atomic_read(&abandoned_gates))
		msleep(10);
	/* A thread may have been preempted in the last instructions of wait_at_gate(). */
	synchronize_rcu_tasks();
}
