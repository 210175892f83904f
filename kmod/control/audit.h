/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Judges what each vCPU got, and reports every broken promise. The caller holds ss_node_mutex. */
#ifndef SLOTSHIFT_CONTROL_AUDIT_H
#define SLOTSHIFT_CONTROL_AUDIT_H

#include "run/account.h"

/* From the chores. */
void ss_audit_if_due(void);
/* Judges one of a vCPU's seats now. */
void ss_audit_seat(struct ss_vcpu *vcpu, struct ss_vcpu *seat);

#endif
