/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The vCPUs that the module holds, and their seats on cores. Every caller holds ss_node_mutex. */
#ifndef SLOTSHIFT_CONTROL_VCPU_H
#define SLOTSHIFT_CONTROL_VCPU_H

#include "control/managed.h"

/* A seat with a free owner tag of this CPU, and with no task yet. Or NULL. */
struct ss_vcpu *ss_seat_make(const struct slotshift_add_vcpu *request, struct ss_cpu *cpu,
			     u32 owner);
/* It has no thread and no relay. Its task and jobs are withdrawn. */
void ss_seat_free(struct ss_vcpu *seat);

void ss_vcpu_remove(struct ss_vcpu *vcpu);
int ss_vcpu_bind(struct ss_vcpu *vcpu, u64 thread_id);
void ss_vcpu_unbind(struct ss_vcpu *vcpu);
/* For a best-effort vCPU, or an aperiodic one with no jobs. */
int ss_vcpu_move(struct ss_vcpu *vcpu, struct ss_cpu *cpu);
/* Frees the seat that a periodic vCPU has left, if its move is over. */
void ss_vcpu_finish_move(struct ss_vcpu *vcpu);

void ss_vcpu_describe(struct ss_vcpu *vcpu, struct slotshift_held_vcpu *held);

#endif
