// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The lab slows a core, and lets a raise arrive, with interrupts, which slotshift would time and
 * make up for. Hardware needs none, so slotshift is told to overlook them. It is loaded after these
 * drivers, and may go away.
 */
#include <linux/module.h>

#include "labhw.h"

static void (*overlook)(void);

void lab_hide_interrupt(void)
{
	void (*const function)(void) = READ_ONCE(overlook);

	if (function)
		function();
}

static int follow_slotshift(struct notifier_block *notifier, unsigned long state, void *data)
{
	struct module *module = data;

	if (strcmp(module->name, "slotshift"))
		return NOTIFY_DONE;
	if (state == MODULE_STATE_LIVE) {
		WRITE_ONCE(overlook, __symbol_get("slotshift_overlook_interrupt"));
		if (overlook)
			module_put(module);
	} else if (state == MODULE_STATE_GOING) {
		WRITE_ONCE(overlook, NULL);
		synchronize_rcu();
	}
	return NOTIFY_OK;
}

int lab_overlook_init(void)
{
	static struct notifier_block notifier = { .notifier_call = follow_slotshift };

	return register_module_notifier(&notifier);
}
