/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Gives a vCPU its thread, and takes it away. Every caller holds ss_node_mutex and, if the
 * vCPU has one, its relay.
 */
#ifndef SLOTSHIFT_CONTROL_BINDING_H
#define SLOTSHIFT_CONTROL_BINDING_H

#include "run/cpu.h"

/* Binding the same thread again restores its affinity and policy. */
int ss_thread_bind(struct ss_vcpu *vcpu, u64 thread_id);
/* Returns the vCPU's thread, if it has one, to Linux. */
void ss_thread_unbind(struct ss_vcpu *vcpu);
/* Takes the thread off its CPU, as an ordinary one, until ss_thread_place(). */
void ss_thread_lift(struct ss_thread *thread);
/* Pins it to its vCPU's core and schedules it there. While the core is offline it stays a stray. */
void ss_thread_place(struct ss_thread *thread);

/* Under its CPU's lock: its waits are judged by its vCPU's present terms, from a time on. */
void ss_thread_restate(struct ss_thread *thread, u64 from_ns);
/* After a change to the vCPU's flags or to its core's table. */
void ss_thread_refresh(struct ss_vcpu *vcpu);
/* Takes it to its vCPU's other seat, held back on the way. The caller holds just the relay. */
void ss_thread_carry(struct ss_thread *thread, struct ss_vcpu *to);

#endif
