/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Passes a thread between the two seats of its vCPU: twice in each period if that is split, and
 * once if it moves. A seat has a task on its own core, so the thread is never live on two.
 *
 * Each seat that the thread leaves has a courier, a kernel thread on that core which does nothing
 * else. The callers hold ss_node_mutex, and the couriers never take it.
 */
#ifndef SLOTSHIFT_CONTROL_RELAY_H
#define SLOTSHIFT_CONTROL_RELAY_H

#include "run/cpu.h"

/* For a vCPU with the terms of a split, or of a move from this CPU. Nothing runs yet. Or NULL. */
struct ss_relay *ss_relay_make(const struct slotshift_terms *terms, unsigned int first_cpu,
			       unsigned int second_cpu);
/* The vCPU has both seats. One that moves leaves the second at this tick. */
void ss_relay_start(struct ss_relay *relay, struct ss_vcpu *vcpu, u64 moves_at);
/* The thread stays where it is. */
void ss_relay_free(struct ss_relay *relay);
/* True once the time of a move has come. Holding the relay then finds the thread moved. */
bool ss_relay_is_over(const struct ss_relay *relay);

/* Returns the seat that the thread, if there is one, is at. It stays there until it is let go. */
struct ss_vcpu *ss_relay_hold(struct ss_vcpu *vcpu);
void ss_relay_let_go(struct ss_vcpu *vcpu);

#endif
