// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * smp_call_function_single_async() tests and sets its own flag in two steps. Two callers at once
 * would both queue the call, and its CPU would walk that loop for ever. So a flag of ours lets only
 * one through.
 */
#include "platform/kick.h"

static void on_local_kick(struct irq_work *work)
{
	container_of(work, struct ss_kick, local)->function();
}

/* Linux has released the call by now, so it can be sent again. */
static void on_remote_kick(void *data)
{
	struct ss_kick *kick = data;

	/* Pairs with the exchange in ss_kick(): we see the caller's writes, or it sends again. */
	smp_store_mb(kick->sent, false);
	kick->function();
}

void ss_kick_init(struct ss_kick *kick, unsigned int cpu, void (*function)(void))
{
	kick->function = function;
	kick->cpu = cpu;
	kick->local = IRQ_WORK_INIT_HARD(on_local_kick);
	INIT_CSD(&kick->remote, on_remote_kick, kick);
}

void ss_kick(struct ss_kick *kick)
{
	if (kick->cpu == smp_processor_id())
		irq_work_queue(&kick->local);
	else if (!xchg(&kick->sent, true) &&
		 smp_call_function_single_async(kick->cpu, &kick->remote))
		WRITE_ONCE(kick->sent, false); /* It is offline, or about to run the function. */
}

static void do_nothing(void *unused)
{
}

void ss_kick_sync(struct ss_kick *kick)
{
	/* Calls to one CPU run in order. */
	smp_call_function_single(kick->cpu, do_nothing, NULL, true);
	irq_work_sync(&kick->local);
}
