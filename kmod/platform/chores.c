// SPDX-License-Identifier: GPL-2.0-or-later
#include "platform/chores.h"

#include <linux/workqueue.h>

static void (*chores)(void);

static void call_chores(struct work_struct *work)
{
	chores();
}

static DECLARE_WORK(soon, call_chores);
static DECLARE_DELAYED_WORK(later, call_chores);

void ss_chores_request(void)
{
	queue_work(system_dfl_wq, &soon);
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
	cancel_work_sync(&soon);
	cancel_delayed_work_sync(&later);
}
