// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/jobs.h"

#include "control/admission.h"
#include "control/vcpu.h"

static int admit(struct ss_cpu *cpu, const struct ss_vcpu *vcpu, const struct slotshift_job *job,
		 struct slotshift_offer *offer)
{
	const struct ss_request request = {
		.who = { job->id, vcpu->owner, SS_APERIODIC },
		.wcet = ss_length_of(job->wcet),
		.release = ss_tick_of(job->release),
		.deadline = ss_tick_of(job->deadline),
	};

	return ss_admit(cpu, &request, offer);
}

/* The move takes time, which counts against the deadline, so the job is tested again after it. */
static int move_and_admit(struct ss_cpu *cpu, struct ss_vcpu *vcpu,
			  struct slotshift_add_job *request)
{
	struct slotshift_offer *offer = &request->offer;
	struct ss_cpu *home = vcpu->cpu;
	int error;

	offer->ask = true;
	error = admit(cpu, vcpu, &request->job, offer);
	offer->ask = false;
	if (error || offer->verdict != SS_OK)
		return error;
	error = ss_vcpu_move(vcpu, cpu);
	if (error)
		return error == -ENOSPC ? ss_answer(offer, SS_FULL, 0) : error;
	error = admit(cpu, vcpu, &request->job, offer);
	if (error || offer->verdict != SS_OK)
		ss_vcpu_move(vcpu, home);
	return error;
}

int ss_job_add(struct slotshift_add_job *request)
{
	const struct slotshift_job *job = &request->job;
	struct ss_vcpu *vcpu = xa_load(&ss_vcpus, job->vcpu);
	struct ss_cpu *cpu = ss_node_cpu(job->cpu);

	if (!ss_id_is_valid(job->id) || request->offer.ask > 1)
		return -EINVAL;
	if (IS_ERR(cpu))
		return PTR_ERR(cpu);
	if (!vcpu)
		return -ENOENT;
	if (vcpu->spec.vcpu_class != SLOTSHIFT_APERIODIC)
		return -EXDEV;
	if (xa_load(&ss_vcpus, job->id) || ss_job_cpu(job->id))
		return -EEXIST;
	if (cpu != vcpu->cpu && ss_job_of(vcpu))
		return -EBUSY;
	if (cpu == vcpu->cpu || request->offer.ask)
		return admit(cpu, vcpu, job, &request->offer);
	return move_and_admit(cpu, vcpu, request);
}

int ss_job_remove(u64 id)
{
	struct ss_cpu *cpu = ss_job_cpu(id);

	return cpu && ss_withdraw(cpu, id) ? 0 : -ENOENT;
}
