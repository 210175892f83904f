// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The lab slows a core, and lets a raise arrive, with timers. Hardware needs none, so no probe may
 * see them. A tracepoint with more than one probe calls them through its iterator. So each of the
 * two gets a probe that does nothing, and an iterator that passes these timers over.
 */
#include <linux/hrtimer.h>
#include <linux/module.h>
#include <linux/tracepoint.h>

#include "labhw.h"

static void (*enter_all)(void *data, struct hrtimer *timer, ktime_t *now);
static void (*exit_all)(void *data, struct hrtimer *timer);
static DEFINE_PER_CPU(bool, hiding);

static void enter_unless_ours(void *data, struct hrtimer *timer, ktime_t *now)
{
	const bool ours =
		within_module((unsigned long)ACCESS_PRIVATE(timer, function), THIS_MODULE);

	this_cpu_write(hiding, ours);
	if (!ours)
		enter_all(data, timer, now);
}

/* The timer may have been freed by now. */
static void exit_unless_ours(void *data, struct hrtimer *timer)
{
	if (!this_cpu_xchg(hiding, false))
		exit_all(data, timer);
}

static void see_nothing(void *unused)
{
}

int lab_hiding_init(void)
{
	struct tracepoint *entry = lab_tracepoint("hrtimer_expire_entry");
	struct tracepoint *exit = lab_tracepoint("hrtimer_expire_exit");

	if (!lab_exact)
		return 0;
	if (!entry || !exit)
		return -ENOENT;
	enter_all = xchg(&entry->iterator, (void *)enter_unless_ours);
	exit_all = xchg(&exit->iterator, (void *)exit_unless_ours);
	return tracepoint_probe_register(entry, see_nothing, NULL)
		       ?: tracepoint_probe_register(exit, see_nothing, NULL);
}
