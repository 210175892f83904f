// SPDX-License-Identifier: GPL-2.0-or-later
#include "run/watch.h"

#include <linux/interrupt.h>

#include "platform/chores.h"
#include "platform/ear/ear.h"
#include "platform/probes.h"
#include "run/intruders.h"
#include "run/io_threads.h"
#include "run/triggers.h"

/*
 * From Linux 7 on a probe can be preempted, and is no RCU reader by itself. The other probes here
 * are, since the scheduler calls them with interrupts off.
 */
static void on_exit(void *unused, struct task_struct *task)
{
	/* Orders PF_EXITING before the lookup; pairs with ss_thread_bind(), enlist(), demote(). */
	smp_mb();
	rcu_read_lock();
	if (ss_thread_of(task))
		ss_chores_request();
	ss_intruders_see_exit(task);
	ss_io_see_move(task, -1);
	rcu_read_unlock();
}

/* Under the scheduler's locks, where nothing can be woken. */
static void on_migration(void *unused, struct task_struct *task, int destination)
{
	struct ss_thread *thread = ss_thread_of(task);
	const unsigned int home = thread ? READ_ONCE(thread->cpu) : destination;

	ss_intruders_see_move(task, destination);
	ss_io_see_move(task, destination);
	if (home != destination)
		ss_on_straying(thread, home);
}

/* This and the next run under the lock of the task's run queue. */
static void on_wakeup(void *unused, struct task_struct *task)
{
	struct ss_thread *thread = ss_thread_of(task);

	/* A thread that was made real-time while it ran may keep this one waiting. */
	ss_intruders_check(task_cpu(task));
	if (!thread)
		ss_io_see_wakeup(task);
	else if (READ_ONCE(thread->state) != SS_THREAD_RUNNABLE || ss_gate_hears(thread->gate))
		ss_on_wakeup(thread);
}

static void on_switch(void *unused, bool preempted, struct task_struct *from,
		      struct task_struct *to, unsigned int from_state)
{
	struct ss_cpu *cpu = this_cpu_ptr(ss_cpus);
	const bool sleeps = !preempted && !task_is_running(from);

	WRITE_ONCE(cpu->task, to);
	if (!READ_ONCE(cpu->active)) {
		ss_io_see_switch(sleeps, to);
		return;
	}
	ss_on_switch(cpu, sleeps, to);
	ss_intruders_check(cpu->id);
}

/* A soft timer's time is that of the thread that runs it. */
static void on_timer(void *unused, struct hrtimer *timer, ktime_t *now)
{
	if (in_hardirq() && this_cpu_read(ss_cpus->active))
		ss_on_interrupt(this_cpu_ptr(ss_cpus), timer);
}

static void after_timer(void *unused, struct hrtimer *timer)
{
	if (in_hardirq() && this_cpu_read(ss_cpus->ledger.interrupted))
		ss_after_interrupt(this_cpu_ptr(ss_cpus));
}

static void time_exit(void)
{
	if (unlikely(this_cpu_read(ss_cpus->ledger.exit_ns) == U64_MAX))
		this_cpu_write(ss_cpus->ledger.exit_ns, ktime_get_ns());
}

/* On arm64 KVM traces an exit only after the interrupt that caused it has been handled. */
static void on_interrupt(void *unused, int irq, struct irqaction *action)
{
	if (!ss_is_timer_interrupt(action))
		on_timer(NULL, NULL, NULL);
	else if (current->flags & PF_VCPU)
		time_exit();
}

static void after_interrupt(void *unused, int irq, struct irqaction *action, int result)
{
	after_timer(NULL, NULL);
}

static void __maybe_unused on_vector(void *unused, int vector)
{
	on_timer(NULL, NULL, NULL);
}

static void __maybe_unused after_vector(void *unused, int vector)
{
	after_timer(NULL, NULL);
}

static void hear_at_entry(void)
{
	struct ss_thread *thread = ss_thread_of(current);

	if (thread && ss_ear_enter_guest(ss_gate_ear(thread->gate)) &&
	    this_cpu_read(ss_cpus->schedule.has_line) && ss_gate_take_news(thread->gate))
		ss_on_event_at_entry(thread);
}

static void hear_at_exit(void)
{
	struct ss_thread *thread;

	rcu_read_lock();
	thread = ss_thread_of(current);
	if (thread)
		ss_ear_exit_guest(ss_gate_ear(thread->gate));
	rcu_read_unlock();
}

/* The other arguments of these two differ between kernels. */
static void on_guest_entry(void *unused)
{
	struct ss_cpu *cpu = this_cpu_ptr(ss_cpus);
	const struct ss_thread *thread =
		READ_ONCE(cpu->schedule.has_line) ? ss_thread_of(current) : NULL;

	if (SS_EAR_FOLLOWS_ENTRIES)
		hear_at_entry();
	if (thread && thread->by_events)
		ss_gate_listen(thread->gate);
	if (unlikely(READ_ONCE(cpu->ledger.sampling) != SS_COSTS))
		ss_ledger_end_sample(&cpu->ledger, &cpu->lock);
}

static void on_guest_exit(void *unused)
{
	time_exit();
	if (SS_EAR_FOLLOWS_ENTRIES)
		hear_at_exit();
}

static void on_news(void)
{
	struct ss_thread *thread;

	rcu_read_lock();
	thread = ss_thread_of(current);
	if (thread && ss_gate_take_news(thread->gate))
		ss_on_event(thread);
	rcu_read_unlock();
}

static void on_injection(void *unused, unsigned int vector, bool soft, bool again)
{
	if (raw_cpu_read(ss_cpus->schedule.has_line) && !soft && !again)
		on_news();
}

static void on_leaving_gate(void)
{
	struct ss_cpu *cpu = raw_cpu_ptr(ss_cpus);

	if (unlikely(READ_ONCE(cpu->ledger.sampling) == SS_ENTRY_TO_THREAD))
		ss_ledger_end_sample(&cpu->ledger, &cpu->lock);
}

static struct ss_probe watched[] = {
	{ "sched_process_exit", on_exit },
	{ "sched_migrate_task", on_migration },
	{ "sched_wakeup", on_wakeup },
	{ "sched_switch", on_switch },
	{ "hrtimer_expire_entry", on_timer },
	{ "hrtimer_expire_exit", after_timer },
	{ "kvm_entry", on_guest_entry, .optional = true },
	{ "kvm_exit", on_guest_exit, .optional = true },
	{ "kvm_inj_virq", on_injection, .optional = true },
	{ "irq_handler_entry", on_interrupt },
	{ "irq_handler_exit", after_interrupt },
#ifdef CONFIG_X86_LOCAL_APIC
	/* Elsewhere, calls from other CPUs have handlers like any device's. */
	{ "call_function_entry", on_vector },
	{ "call_function_exit", after_vector },
	{ "call_function_single_entry", on_vector },
	{ "call_function_single_exit", after_vector },
#endif
	{},
};

int ss_watch_init(void)
{
	ss_gates_init(on_leaving_gate, on_news);
	ss_intruders_init();
	ss_io_threads_init();
	return ss_probes_attach(watched);
}

void ss_watch_exit(void)
{
	ss_probes_detach();
	ss_triggers_exit();
	ss_intruders_exit();
}
