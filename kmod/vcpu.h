/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The vCPUs that the module holds. Every caller holds ss_node_mutex. */
#ifndef SLOTSHIFT_VCPU_H
#define SLOTSHIFT_VCPU_H

#include <linux/xarray.h>

#include "cpu.h"

/* Of struct ss_vcpu, by id. */
extern struct xarray ss_vcpus;

static inline bool ss_id_is_valid(u64 id)
{
	return id && id <= LONG_MAX;
}

/* Adds a vCPU, or changes the one that has this id. */
int ss_vcpu_add(struct slotshift_add_vcpu *request);
void ss_vcpu_remove(struct ss_vcpu *vcpu);
/* For a best-effort vCPU, or an aperiodic one with no jobs. */
int ss_vcpu_move(struct ss_vcpu *vcpu, struct ss_cpu *cpu);

/* True if its thread is to be an ordinary one outside its slots. */
bool ss_vcpu_shares(const struct ss_vcpu *vcpu);
/* After a change to what ss_vcpu_shares() says. */
void ss_vcpu_refresh(struct ss_vcpu *vcpu);
void ss_vcpu_describe(const struct ss_vcpu *vcpu, struct slotshift_held_vcpu *held);

#endif
