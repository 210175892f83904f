/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The vCPUs that the module holds. Every caller holds ss_node_mutex. */
#ifndef SLOTSHIFT_CONTROL_VCPU_H
#define SLOTSHIFT_CONTROL_VCPU_H

#include "control/managed.h"

/* Adds a vCPU, or changes the one that has this id. */
int ss_vcpu_add(struct slotshift_add_vcpu *request);
void ss_vcpu_remove(struct ss_vcpu *vcpu);
/* For a best-effort vCPU, or an aperiodic one with no jobs. */
int ss_vcpu_move(struct ss_vcpu *vcpu, struct ss_cpu *cpu);

void ss_vcpu_describe(const struct ss_vcpu *vcpu, struct slotshift_held_vcpu *held);

#endif
