// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * For the lab only: one mistake of each kind that the debug kernel is to report. An ordinary kernel
 * survives them all without a word.
 */
#include <linux/module.h>
#include <linux/mutex.h>
#include <linux/rcupdate.h>
#include <linux/slab.h>
#include <linux/spinlock.h>

static void use_after_free(void)
{
	int *freed = kmalloc(sizeof(*freed), GFP_KERNEL);
	int *stale = freed;

	OPTIMIZER_HIDE_VAR(stale);
	kfree(freed);
	if (stale)
		READ_ONCE(*stale);
}

static void read_outside_rcu(void)
{
	static int __rcu *shared;

	(void)rcu_dereference(shared);
}

/* On PREEMPT_RT this lock may sleep. */
static void sleep_while_atomic(void)
{
	static DEFINE_SPINLOCK(lock);

	preempt_disable();
	spin_lock(&lock);
	spin_unlock(&lock);
	preempt_enable();
}

static void lock_both(struct mutex *outer, struct mutex *inner)
{
	mutex_lock(outer);
	mutex_lock(inner);
	mutex_unlock(inner);
	mutex_unlock(outer);
}

static int __init faults_init(void)
{
	static DEFINE_MUTEX(first);
	static DEFINE_MUTEX(second);

	read_outside_rcu();
	sleep_while_atomic();
	lock_both(&first, &second);
	lock_both(&second, &first);
	/* Last, because a report of KASAN's switches lockdep off. */
	use_after_free();
	return 0;
}
module_init(faults_init);

MODULE_DESCRIPTION("Test-only mistakes for the slotshift lab's debug kernel");
MODULE_LICENSE("GPL");
