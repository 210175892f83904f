/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Adding and removing aperiodic jobs. Every caller holds ss_node_mutex. */
#ifndef SLOTSHIFT_CONTROL_JOBS_H
#define SLOTSHIFT_CONTROL_JOBS_H

#include "uapi/slotshift.h"

/* A commit first moves the job's vCPU to the job's core. */
int ss_job_add(struct slotshift_add_job *request);
int ss_job_remove(u64 id);

#endif
