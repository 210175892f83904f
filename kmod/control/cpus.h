/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The life of a managed CPU: taken over, offline, online again, and given back. */
#ifndef SLOTSHIFT_CONTROL_CPUS_H
#define SLOTSHIFT_CONTROL_CPUS_H

#include "run/cpu.h"

int ss_cpus_init(void);
void ss_cpus_exit(void);

/* Under ss_node_mutex. One that is to be stopped holds no vCPU. */
int ss_cpu_start(struct ss_cpu *cpu, u32 cap_ppm, struct ss_breather_terms breathers);
void ss_cpu_stop(struct ss_cpu *cpu);
/* Keeps the thread of a managed CPU's soft timers above its vCPUs. */
void ss_cpu_raise_soft_timers(const struct ss_cpu *cpu);

#endif
