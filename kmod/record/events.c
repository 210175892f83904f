// SPDX-License-Identifier: GPL-2.0-or-later
#include "record/events.h"

#include <linux/eventfd.h>
#include <linux/irq_work.h>
#include <linux/kfifo.h>
#include <linux/sched/signal.h>
#include <linux/workqueue.h>

#include "record/trace.h"

static DEFINE_RAW_SPINLOCK(queue_lock);
static DEFINE_KFIFO(queue, struct slotshift_event, 1024);
static bool overflowed;

/* An eventfd holds no reference to the module, so a running agent does not stop an unload. */
static DEFINE_MUTEX(listener_mutex);
static struct eventfd_ctx *listener;
static struct pid *listener_process;

static void wake_listener(struct work_struct *work)
{
	mutex_lock(&listener_mutex);
	if (listener)
#ifdef SLOTSHIFT_EVENTFD_TAKES_COUNT
		eventfd_signal(listener, 1);
#else
		eventfd_signal(listener);
#endif
	mutex_unlock(&listener_mutex);
}

/* On PREEMPT_RT, signalling an eventfd may sleep. */
static DECLARE_WORK(wake_work, wake_listener);

static void queue_wake_work(struct irq_work *work)
{
	queue_work(system_dfl_wq, &wake_work);
}

static struct irq_work events_bell = IRQ_WORK_INIT_HARD(queue_wake_work);

void ss_event_post(const struct slotshift_event *event)
{
	unsigned long flags;

	trace_slotshift_event(event);
	raw_spin_lock_irqsave(&queue_lock, flags);
	overflowed |= !kfifo_put(&queue, *event);
	raw_spin_unlock_irqrestore(&queue_lock, flags);
	irq_work_queue(&events_bell);
}

bool ss_event_take(struct slotshift_event *event)
{
	bool taken;

	raw_spin_lock_irq(&queue_lock);
	taken = kfifo_get(&queue, event);
	if (!taken && overflowed) {
		*event = (struct slotshift_event){ .kind = SLOTSHIFT_OVERFLOW };
		overflowed = false;
		taken = true;
	}
	raw_spin_unlock_irq(&queue_lock);
	return taken;
}

static bool another_process_listens(void)
{
	const struct task_struct *task;
	bool alive;

	rcu_read_lock();
	task = pid_task(listener_process, PIDTYPE_TGID);
	alive = task && atomic_read(&task->signal->live);
	rcu_read_unlock();
	return alive && listener_process != task_tgid(current);
}

static void set_listener(struct eventfd_ctx *context)
{
	if (listener)
		eventfd_ctx_put(listener);
	put_pid(listener_process);
	listener = context;
	listener_process = context ? get_pid(task_tgid(current)) : NULL;
}

int ss_events_listen(s64 descriptor)
{
	struct eventfd_ctx *context = NULL;

	mutex_lock(&listener_mutex);
	if (another_process_listens())
		context = ERR_PTR(-EBUSY);
	else if (descriptor >= 0)
		context = descriptor > INT_MAX ? ERR_PTR(-EBADF) : eventfd_ctx_fdget(descriptor);
	if (!IS_ERR(context))
		set_listener(context);
	mutex_unlock(&listener_mutex);
	/* For what happened while nobody listened. */
	wake_listener(NULL);
	return PTR_ERR_OR_ZERO(context);
}

void ss_events_exit(void)
{
	irq_work_sync(&events_bell);
	cancel_work_sync(&wake_work);
	wake_listener(NULL);
	set_listener(NULL);
}
