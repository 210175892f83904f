// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/binding.h"

#include <linux/cpu.h>
#include <linux/pid.h>
#include <linux/sched/task.h>

#include "control/owners.h"
#include "platform/priority.h"
#include "run/intruders.h"
#include "run/step.h"
#include "run/triggers.h"
#include "run/waits.h"

/* True if its thread is to be an ordinary one outside its turns. */
static bool shares_slack(const struct ss_vcpu *vcpu)
{
	const struct slotshift_vcpu *spec = &vcpu->spec;

	if (spec->flags & SLOTSHIFT_VCPU_EXTRA)
		return true;
	/* A thread that is held back with no release to come would hang its QEMU. */
	if (spec->vcpu_class == SLOTSHIFT_TABLE)
		return !ss_owner_in_newest_table(vcpu->cpu, vcpu->owner);
	return spec->vcpu_class != SLOTSHIFT_PERIODIC;
}

/* The caller holds the CPU's lock. */
static void attach(struct ss_cpu *cpu, struct ss_thread *thread, bool shares)
{
	const bool has_turn = ss_has_turn(cpu, thread->vcpu);

	/* Nobody has listened for its guest's interrupts so far. */
	thread->has_event = true;
	ss_dispatch_attach(&cpu->dispatch, thread, shares, has_turn);
	if (has_turn && cpu->ledger.turn != thread)
		ss_ledger_join(&cpu->ledger, thread, ktime_get_ns());
	ss_review(thread->vcpu);
}

/* Likewise. Its vCPU has no thread afterwards. */
static void detach(struct ss_cpu *cpu, struct ss_thread *thread, bool held)
{
	ss_dispatch_detach(&cpu->dispatch, thread, held);
	ss_ledger_forget(&cpu->ledger, thread);
	ss_account_unblock(&thread->vcpu->account, ktime_get_ns());
	WRITE_ONCE(thread->home, NULL);
	thread->vcpu->thread = NULL;
}

void ss_thread_restate(struct ss_thread *thread, u64 from_ns)
{
	const struct ss_vcpu *vcpu = thread->vcpu;

	thread->promised_wait_ns = ss_promised_wait_ns(vcpu);
	if (vcpu->spec.vcpu_class == SLOTSHIFT_TABLE)
		thread->promised_from_ns = U64_MAX;
	else
		thread->promised_from_ns = max(from_ns, ss_start_ns(ss_tick_of(vcpu->start)));
}

void ss_thread_refresh(struct ss_vcpu *vcpu)
{
	const bool shares = shares_slack(vcpu);

	if (!vcpu->thread || vcpu->thread->shares == shares)
		return;
	raw_spin_lock_irq(&vcpu->cpu->lock);
	attach(vcpu->cpu, vcpu->thread, shares);
	raw_spin_unlock_irq(&vcpu->cpu->lock);
	ss_cpu_apply_policies(vcpu->cpu->id);
}

void ss_thread_lift(struct ss_thread *thread)
{
	struct ss_cpu *cpu = ss_cpu_of(thread->cpu);

	rt_mutex_lock(&cpu->dispatch.policy_mutex);
	raw_spin_lock_irq(&cpu->lock);
	detach(cpu, thread, false);
	ss_review(thread->vcpu);
	raw_spin_unlock_irq(&cpu->lock);
	ss_priority_drop(thread->task);
	ss_gate_wake(thread->gate);
	rt_mutex_unlock(&cpu->dispatch.policy_mutex);
}

/* Its wait goes on across the change of cores. */
static void note_arrival(struct ss_thread *thread)
{
	const u64 now_ns = ktime_get_ns();

	thread->promised_wait_ns = max(thread->promised_wait_ns, ss_promised_wait_ns(thread->vcpu));
	if (READ_ONCE(thread->state) == SS_THREAD_BLOCKED)
		ss_account_block(&thread->vcpu->account, now_ns);
	else
		ss_wait_unblock(thread, now_ns);
	if (ss_wants_to_run(thread))
		ss_wait_begin(thread, now_ns);
}

/*
 * Affinities change under the hotplug lock. Otherwise Linux may take one whose CPU is going
 * offline, fail to move the thread there, and warn when it finds the thread outside it.
 */
static void place(struct ss_thread *thread, bool carried)
{
	struct ss_cpu *cpu = thread->vcpu->cpu;
	const bool shares = shares_slack(thread->vcpu);
	bool pinned;

	/* First, so that a move by someone else from here on is noticed. */
	WRITE_ONCE(thread->cpu, cpu->id);
	WRITE_ONCE(thread->moved, false);
	pinned = !set_cpus_allowed_ptr(thread->task, cpumask_of(cpu->id));

	raw_spin_lock_irq(&cpu->lock);
	thread->evacuated = !pinned || !cpu->active;
	thread->strayed = thread->evacuated || READ_ONCE(thread->moved);
	thread->vcpu->thread = thread;
	WRITE_ONCE(thread->home, cpu);
	ss_thread_find_state(thread);
	if (carried)
		note_arrival(thread);
	else
		ss_thread_restate(thread, ktime_get_ns());
	attach(cpu, thread, shares);
	raw_spin_unlock_irq(&cpu->lock);
	ss_cpu_apply_policies(cpu->id);
}

void ss_thread_place(struct ss_thread *thread)
{
	cpus_read_lock();
	place(thread, false);
	cpus_read_unlock();
}

void ss_thread_carry(struct ss_thread *thread, struct ss_vcpu *to)
{
	struct ss_cpu *cpu = ss_cpu_of(thread->cpu);
	const u64 began_ns = ktime_get_ns();

	/* First, so that the thread spends any wait in its old seat, which holds it back. */
	cpus_read_lock();
	rt_mutex_lock(&cpu->dispatch.policy_mutex);
	raw_spin_lock_irq(&cpu->lock);
	thread->vcpu->away = true;
	if (ss_wants_to_run(thread))
		ss_wait_block(thread, max(began_ns, thread->waits_since_ns));
	detach(cpu, thread, !thread->shares);
	ss_review_at_once(thread->vcpu);
	raw_spin_unlock_irq(&cpu->lock);
	/* Linux moves it only once it has left that stretch of the kernel, so it goes first. */
	if (READ_ONCE(thread->task->migration_disabled))
		ss_priority_set(thread->task, SCHED_FIFO, SLOTSHIFT_FIFO_PRIORITY + 1);
	rt_mutex_unlock(&cpu->dispatch.policy_mutex);
	thread->vcpu = to;
	place(thread, true);
	cpus_read_unlock();
}

static struct task_struct *get_task(u64 thread_id)
{
	struct task_struct *task;

	if (!thread_id || thread_id > PID_MAX_LIMIT)
		return NULL;
	rcu_read_lock();
	task = get_pid_task(find_vpid(thread_id), PIDTYPE_PID);
	rcu_read_unlock();
	return task;
}

static int check_bindable(const struct ss_vcpu *vcpu, const struct task_struct *task)
{
	const struct ss_thread *bound = ss_thread_of(task);

	if (task->flags & PF_EXITING)
		return -ESRCH;
	/* These never return to user mode. */
	if (task->flags & (PF_KTHREAD | PF_IO_WORKER | PF_NO_SETAFFINITY))
		return -EINVAL;
	return bound && bound != vcpu->thread ? -EEXIST : 0;
}

int ss_thread_bind(struct ss_vcpu *vcpu, u64 thread_id)
{
	struct task_struct *task = get_task(thread_id);
	struct ss_thread *thread = vcpu->thread;
	int error;

	if (!task)
		return -ESRCH;
	error = check_bindable(vcpu, task);
	if (error)
		goto put_task;
	if (thread && thread->task == task) {
		ss_thread_place(thread);
		goto put_task;
	}
	thread = ss_thread_make(task, vcpu, vcpu->cpu->id);
	if (!thread) {
		error = -ENOMEM;
		goto put_task;
	}
	if (vcpu->spec.vcpu_class != SLOTSHIFT_BEST_EFFORT)
		thread->pit = ss_timer_thread_of_vm(task);
	ss_thread_unbind(vcpu);
	ss_intruders_forget(task);
	/* It must not arrive on the core as a real-time thread that nothing holds back. */
	ss_priority_drop(task);
	ss_thread_place(thread);

	/* An exit that began before it was bound went unseen. Pairs with on_exit(). */
	smp_mb();
	if (READ_ONCE(task->flags) & PF_EXITING) {
		ss_thread_unbind(vcpu);
		error = -ESRCH;
	}
put_task:
	put_task_struct(task);
	return error;
}

void ss_thread_unbind(struct ss_vcpu *vcpu)
{
	struct ss_thread *thread = vcpu->thread;
	struct task_struct *task;

	if (!thread)
		return;
	task = thread->task;
	ss_thread_lift(thread);
	cpus_read_lock();
	/* An affinity that someone else has set since is theirs to keep. */
	if (!(task->flags & PF_EXITING) &&
	    cpumask_equal(&task->cpus_mask, cpumask_of(vcpu->cpu->id)))
		set_cpus_allowed_ptr(task, &thread->former_affinity);
	cpus_read_unlock();
	ss_timer_thread_put(thread->pit);
	ss_thread_free(thread);
}
