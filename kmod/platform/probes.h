/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Attaching to the kernel's tracepoints, which are not exported by name. Both calls may sleep. */
#ifndef SLOTSHIFT_PLATFORM_PROBES_H
#define SLOTSHIFT_PLATFORM_PROBES_H

#include <linux/interrupt.h>
#include <linux/string.h>
#include <linux/tracepoint.h>

struct ss_probe {
	const char *name;
	void *function;
	/* It belongs to a module that may come and go. */
	bool optional;
	struct tracepoint *tracepoint;
};

/* The list ends with an entry that has no name. All are attached, or none. */
int ss_probes_attach(struct ss_probe *probes);
/* Returns once none of them runs. */
void ss_probes_detach(void);

/*
 * On arm64 a core's timers have handlers like any device's. The host's only runs hrtimers, which
 * are seen one by one. KVM's belong to the guest that is running, and so does their time.
 */
static inline bool ss_is_timer_interrupt(const struct irqaction *action)
{
	return IS_ENABLED(CONFIG_ARM64) && action->flags & IRQF_PERCPU &&
	       (!strcmp(action->name, "arch_timer") || strstarts(action->name, "kvm guest "));
}

#endif
