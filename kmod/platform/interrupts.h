/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which interrupt handlers are those of devices. */
#ifndef SLOTSHIFT_PLATFORM_INTERRUPTS_H
#define SLOTSHIFT_PLATFORM_INTERRUPTS_H

#include <linux/interrupt.h>
#include <linux/string.h>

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
