/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The guarantee algorithm on a live core: snapshot, test without the lock, commit. */
#ifndef SLOTSHIFT_CONTROL_ADMISSION_H
#define SLOTSHIFT_CONTROL_ADMISSION_H

#include "core/guarantee.h"
#include "run/cpu.h"

int ss_admission_init(void);
void ss_admission_exit(void);

/* The caller of the rest holds ss_node_mutex. */

/* Answers in the offer, and commits unless it only asks. A refusal is an answer, not an error. */
int ss_admit(struct ss_cpu *cpu, const struct ss_request *request, struct slotshift_offer *offer);
/* For a caller who has to act before the start, in ticks. It then calls ss_refresh_spare(). */
int ss_admit_unindexed(struct ss_cpu *cpu, const struct ss_request *request,
		       struct slotshift_offer *offer, u64 *start);
/* An answer that needs no test. */
int ss_answer(struct slotshift_offer *offer, enum ss_verdict verdict, u64 start);
/* Removes a task or an aperiodic job. False if the core has none with this id. */
bool ss_withdraw(struct ss_cpu *cpu, u64 id);
/* The CPU that holds a job, or NULL; and the id of one of a vCPU's jobs, or 0. */
struct ss_cpu *ss_job_cpu(u64 id);
u64 ss_job_of(const struct ss_vcpu *vcpu);

/* A copy of the core as it is now, and memory of the same size, both good until the next call. */
struct ss_core *ss_snapshot(struct ss_cpu *cpu, struct ss_core **scratch);
/* Gives the core a spare index, after a change that dropped it. */
void ss_refresh_spare(struct ss_cpu *cpu);
/* For a CPU that is no longer managed. */
void ss_free_spare(const struct ss_cpu *cpu);
size_t ss_spare_bytes(const struct ss_cpu *cpu);

#endif
