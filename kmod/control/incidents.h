/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The moments round each broken promise, until the agent takes them. They are copied from the log
 * when the audit finds one, so they cost nothing before that. Callers hold ss_node_mutex.
 */
#ifndef SLOTSHIFT_CONTROL_INCIDENTS_H
#define SLOTSHIFT_CONTROL_INCIDENTS_H

#include "run/cpu.h"

/* For the vCPU's latest shortfall, which this tally of its seat on the CPU has shown. */
void ss_incident_keep(const struct ss_vcpu *vcpu, struct ss_cpu *cpu, const struct ss_tally *tally);
/* Oldest first. NULL past the last. */
const struct slotshift_incident *ss_incident_at(u32 index);
void ss_incidents_forget(void);

#endif
