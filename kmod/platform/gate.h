/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How a thread is held back while it is not its turn. A gate's state is one atomic word. */
#ifndef SLOTSHIFT_PLATFORM_GATE_H
#define SLOTSHIFT_PLATFORM_GATE_H

#include <linux/sched.h>

struct ss_ear;
struct ss_gate;

/* A thread calls the first as it leaves its gate, and the second if it finds an interrupt there. */
void ss_gates_init(void (*on_leaving)(void), void (*on_news)(void));

/* These three may sleep. */

/* An open gate, or NULL. The caller keeps a reference to the task until it has freed the gate. */
struct ss_gate *ss_gate_make(struct task_struct *task);
/* The gate is open. Its memory outlasts RCU readers. */
void ss_gate_free(struct ss_gate *gate);
/* Returns once no thread can be in the module's code. */
void ss_gates_exit(void);

/* Under no lock of the scheduler's or a CPU's: lets the thread go on, if its gate is open. */
void ss_gate_wake(struct ss_gate *gate);

/* These from any context. */

/* True if that opened it for a thread that sleeps there. */
bool ss_gate_set(struct ss_gate *gate, bool held);
/* Before holding a thread that will be back soon: it steps aside instead of sleeping. */
void ss_gate_make_brief(struct ss_gate *gate);
bool ss_gate_closed(const struct ss_gate *gate);
/* The thread has stopped there, so if it sleeps that is not its own choice. */
bool ss_gate_reached(const struct ss_gate *gate);

/* For the thread itself. */
struct ss_ear *ss_gate_ear(struct ss_gate *gate);
/* From now on an interrupt for its guest is news, and wakes the thread at the gate. */
void ss_gate_listen(struct ss_gate *gate);
/* True if it was listening. It no longer does. */
bool ss_gate_take_news(struct ss_gate *gate);
/* For a thread that is being woken: true if that is news. */
bool ss_gate_hears(const struct ss_gate *gate);

/* On the thread's CPU with interrupts off. True if closing the gate might not stop it at once. */
bool ss_gate_may_linger(const struct ss_gate *gate);

#endif
