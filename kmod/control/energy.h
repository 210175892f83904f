/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A core's energy policy, fitted to its platform. Every caller holds ss_node_mutex. */
#ifndef SLOTSHIFT_CONTROL_ENERGY_H
#define SLOTSHIFT_CONTROL_ENERGY_H

#include "run/cpu.h"

const struct slotshift_policy *ss_energy_asked(const struct ss_cpu *cpu);
/* That, or what is left of it without our governor. */
enum ss_policy ss_energy_effective(const struct ss_cpu *cpu);
/* -EOPNOTSUPP if the policy needs a frequency that ss_governor_obstacle() says cannot be set. */
int ss_energy_set(struct ss_cpu *cpu, const struct slotshift_policy *policy);
/* Stops slowing down when our governor has been replaced, and starts again when it is back. */
void ss_energy_follow_governor(struct ss_cpu *cpu);
/* After a change to its vCPUs or table: lets it sleep as deeply as their promises allow. */
void ss_energy_follow_vcpus(struct ss_cpu *cpu);
/* Gives the governor back, and forgets the policy. */
void ss_energy_stop(struct ss_cpu *cpu);
/* The operator's time for a raise of frequency on every core, or 0 to have it measured. */
void ss_energy_set_raise(u64 raise_ns);
struct slotshift_raise ss_energy_raise(const struct ss_cpu *cpu);

#endif
