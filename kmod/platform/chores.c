// SPDX-License-Identifier: GPL-2.0-or-later
#include "platform/chores.h"

#include <linux/irq_work.h>
#include <linux/workqueue.h>

static void (*chores)(void);

static void call_chores(struct work_struct *work)
{
	chores();
}

static DECLARE_WORK(soon, call_chores);
static DECLARE_DELAYED_WORK(later, call_chores);

static void queue_chores(struct irq_work *work)
{
	queue_work(system_dfl_wq, &soon);
}

static struct irq_work chores_bell = IRQ_WORK_INIT_HARD(queue_chores);

void ss_chores_request(void)
{
	irq_work_queue(&chores_bell);
}

void ss_chores_request_in(unsigned long jiffies_from_now)
{
	if (!delayed_work_pending(&later) ||
	    time_before(jiffies + jiffies_from_now, READ_ONCE(later.timer.expires)))
		mod_delayed_work(system_dfl_wq, &later, jiffies_from_now);
}

void ss_chores_init(void (*do_them)(void))
{
	chores = do_them;
}

void ss_chores_exit(void)
{
	irq_work_sync(&chores_bell);
	cancel_work_sync(&soon);
	cancel_delayed_work_sync(&later);
}
