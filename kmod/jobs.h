/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Aperiodic jobs. Only the cores' schedulers keep them. Every caller holds ss_node_mutex. */
#ifndef SLOTSHIFT_JOBS_H
#define SLOTSHIFT_JOBS_H

#include "cpu.h"

/* A commit first moves the job's vCPU to the job's core. */
int ss_job_add(struct slotshift_add_job *request);
int ss_job_remove(u64 id);
int ss_jobs_list(struct slotshift_list *list);

/* The CPU that holds a job, or NULL. */
struct ss_cpu *ss_job_cpu(u64 id);
/* The id of one of a vCPU's jobs, or 0. */
u64 ss_job_of(const struct ss_vcpu *vcpu);

#endif
