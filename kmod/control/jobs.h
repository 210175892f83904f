/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finding aperiodic jobs, which only the schedulers keep. Every caller holds ss_node_mutex. */
#ifndef SLOTSHIFT_CONTROL_JOBS_H
#define SLOTSHIFT_CONTROL_JOBS_H

#include "run/cpu.h"

static inline const struct ss_job *ss_aperiodic_at(const struct ss_core *core, u32 index)
{
	return &core->jobs[core->aperiodic[index]];
}

/* The CPU that holds a job, or NULL. */
struct ss_cpu *ss_job_cpu(u64 id);
/* The id of one of a vCPU's jobs, or 0. */
u64 ss_job_of(const struct ss_vcpu *vcpu);

#endif
