/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Has a CPU call a function from an interrupt, for what its caller may not do where it stands. */
#ifndef SLOTSHIFT_PLATFORM_KICK_H
#define SLOTSHIFT_PLATFORM_KICK_H

#include <linux/irq_work.h>
#include <linux/smp.h>

struct ss_kick {
	void (*function)(void);
	unsigned int cpu;
	struct irq_work local;
	call_single_data_t remote;
	/* Atomic: the remote call is on its way. */
	unsigned int sent;
};

void ss_kick_init(struct ss_kick *kick, unsigned int cpu, void (*function)(void));
/*
 * From any CPU with preemption off, under any lock or none. The function runs afterwards, and sees
 * what the caller has written. Several kicks may come to one call.
 */
void ss_kick(struct ss_kick *kick);
/* Once nothing kicks any more: waits for a call that is on its way. It may sleep. */
void ss_kick_sync(struct ss_kick *kick);

#endif
