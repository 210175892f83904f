// SPDX-License-Identifier: GPL-2.0-or-later
#include "jobs.h"

#include "admission.h"
#include "node.h"
#include "user_list.h"
#include "vcpu.h"

static const struct ss_job *job_at(const struct ss_core *core, u32 index)
{
	return &core->jobs[core->aperiodic[index]];
}

/* The id of a job that has this id or this vCPU, or 0. */
static u64 find(struct ss_cpu *cpu, u64 id, const struct ss_vcpu *vcpu)
{
	u64 found = 0;

	raw_spin_lock_irq(&cpu->lock);
	for (u32 i = 0; i < cpu->core->aperiodic_count && !found; i++) {
		const struct ss_identity *who = &job_at(cpu->core, i)->who;

		if (vcpu ? who->owner == vcpu->owner : who->id == id)
			found = who->id;
	}
	raw_spin_unlock_irq(&cpu->lock);
	return found;
}

u64 ss_job_of(const struct ss_vcpu *vcpu)
{
	return find(vcpu->cpu, 0, vcpu);
}

struct ss_cpu *ss_job_cpu(u64 id)
{
	unsigned int cpu;

	for_each_cpu(cpu, &ss_managed) {
		if (find(ss_cpu_of(cpu), id, NULL))
			return ss_cpu_of(cpu);
	}
	return NULL;
}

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
	if (vcpu->held.vcpu.vcpu_class != SLOTSHIFT_APERIODIC)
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

int ss_jobs_list(struct slotshift_list *list)
{
	unsigned int id;
	int error = 0;

	list->count = 0;
	for_each_cpu(id, &ss_managed) {
		struct ss_cpu *cpu = ss_cpu_of(id);
		const struct ss_core *core = ss_snapshot(cpu, NULL);

		for (u32 i = 0; i < core->aperiodic_count && !error; i++) {
			const struct ss_job *job = job_at(core, i);
			const struct slotshift_job item = {
				.id = job->who.id,
				.vcpu = cpu->owners[job->who.owner].vcpu->held.vcpu.id,
				.release = ss_slot_of(job->release),
				.deadline = ss_slot_of(job->deadline),
				.wcet = ss_slot_of(job->wcet),
				.cpu = id,
			};

			error = ss_list_put(list, &item, sizeof(item));
		}
	}
	return error;
}
