// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/io.h"

#include <linux/pid.h>
#include <linux/sched/task.h>

#include "control/managed.h"
#include "run/io_threads.h"

static bool io_terms_are_valid(const struct slotshift_io *terms)
{
	return terms->period_ns % SLOTSHIFT_MIN_IO_PERIOD_NS == 0 &&
	       is_power_of_2(terms->period_ns / SLOTSHIFT_MIN_IO_PERIOD_NS) &&
	       terms->period_ns <= SLOTSHIFT_MAX_IO_PERIOD_NS &&
	       terms->budget_ns >= SLOTSHIFT_MIN_BUDGET_NS && terms->budget_ns <= terms->period_ns;
}

static struct ss_io_share *find_io_share(struct ss_io_cpu *cpu, u32 process)
{
	struct ss_io_share *share;

	list_for_each_entry(share, &cpu->shares, on_cpu) {
		if (share->held.io.process == process)
			return share;
	}
	return NULL;
}

static struct ss_io_share *new_io_share(struct ss_io_cpu *cpu, u32 process_id)
{
	struct task_struct *process = NULL;
	struct ss_io_share *share;

	rcu_read_lock();
	if (process_id <= PID_MAX_LIMIT)
		process = get_pid_task(find_vpid(process_id), PIDTYPE_TGID);
	rcu_read_unlock();
	if (!process)
		return ERR_PTR(-ESRCH);
	if (process->flags & (PF_KTHREAD | PF_EXITING))
		share = ERR_PTR(process->flags & PF_KTHREAD ? -EINVAL : -ESRCH);
	else
		share = ss_io_share_make(process, cpu) ?: ERR_PTR(-ENOMEM);
	put_task_struct(process);
	return share;
}

int ss_io_set(const struct slotshift_io *terms)
{
	struct ss_io_share *share;
	struct ss_io_cpu *cpu;

	if (terms->cpu >= nr_cpu_ids || !cpu_present(terms->cpu) ||
	    cpumask_test_cpu(terms->cpu, &ss_managed))
		return -ENODEV;
	if (terms->budget_ns && !io_terms_are_valid(terms))
		return -EINVAL;
	/* An id that is used again is not to be mistaken for the process that had it. */
	ss_io_end_on(cpu_none_mask);
	cpu = per_cpu_ptr(ss_io_cpus, terms->cpu);
	share = find_io_share(cpu, terms->process);
	if (!terms->budget_ns) {
		if (share)
			ss_io_share_free(share);
		return 0;
	}
	if (ss_io_taken_ppm(cpu, share) +
		    div_u64((u64)terms->budget_ns * SS_PPM, terms->period_ns) >
	    SLOTSHIFT_IO_CAP_PPM)
		return -ENOSPC;
	share = share ?: new_io_share(cpu, terms->process);
	if (IS_ERR(share))
		return PTR_ERR(share);
	rt_mutex_lock(&cpu->mutex);
	raw_spin_lock_irq(&cpu->lock);
	ss_io_state_terms(share, terms);
	/* A thread that woke just now was seen before its share was in the list. */
	cpu->has_newcomers = true;
	raw_spin_unlock_irq(&cpu->lock);
	rt_mutex_unlock(&cpu->mutex);
	return 0;
}

void ss_io_describe(struct ss_io_share *share, struct slotshift_held_io *held)
{
	rcu_read_lock();
	raw_spin_lock_irq(&share->cpu->lock);
	ss_io_judge_wait(share, READ_ONCE(ss_cpu_of(share->cpu->id)->task));
	*held = share->held;
	raw_spin_unlock_irq(&share->cpu->lock);
	rcu_read_unlock();
}

void ss_io_end_on(const struct cpumask *cpus)
{
	struct ss_io_share *share, *next;
	unsigned int id;

	for_each_possible_cpu(id) {
		list_for_each_entry_safe(share, next, &per_cpu_ptr(ss_io_cpus, id)->shares,
					 on_cpu) {
			if (cpumask_test_cpu(id, cpus) || share->process->flags & PF_EXITING)
				ss_io_share_free(share);
		}
	}
}

void ss_io_audit(void)
{
	struct slotshift_held_io held;
	struct ss_io_share *share;
	unsigned int id;

	ss_io_end_on(cpu_none_mask);
	ss_for_each_io_share(share, id)
		ss_io_describe(share, &held);
}
