// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/vcpu.h"

#include <linux/slab.h>

#include "control/admission.h"
#include "control/binding.h"
#include "control/energy.h"
#include "control/jobs.h"
#include "control/owners.h"
#include "run/steps.h"
#include "run/timer.h"

void ss_vcpu_describe(const struct ss_vcpu *vcpu, struct slotshift_held_vcpu *held)
{
	raw_spin_lock_irq(&vcpu->cpu->lock);
	ss_catch_up(vcpu->cpu);
	*held = vcpu->held;
	held->granted = vcpu->granted >> SS_SLOT_BITS;
	held->granted_at_full_speed = vcpu->granted_at_full_speed >> SS_SLOT_BITS;
	raw_spin_unlock_irq(&vcpu->cpu->lock);
	held->thread = vcpu->thread ? task_pid_vnr(vcpu->thread->task) : 0;
}

static bool is_valid(const struct slotshift_vcpu *spec)
{
	if (!ss_id_is_valid(spec->id) || spec->vcpu_class > SLOTSHIFT_BEST_EFFORT ||
	    lower_32_bits(spec->flags) & ~(SLOTSHIFT_VCPU_EXTRA | SLOTSHIFT_VCPU_RECLAIM |
					   SLOTSHIFT_VCPU_WAKEUP_IN_SLOT) ||
	    !memchr(spec->label, 0, sizeof(spec->label)))
		return false;
	if (spec->vcpu_class == SLOTSHIFT_PERIODIC &&
	    (!spec->budget || spec->budget > spec->period))
		return false;
	return (spec->vcpu_class == SLOTSHIFT_TABLE) == (spec->table_key != 0);
}

/* Returns the first slot that is decided with the vCPU in place. */
static u64 take_owner(struct ss_vcpu *vcpu, struct ss_cpu *cpu, u32 owner)
{
	u64 tick;

	raw_spin_lock_irq(&cpu->lock);
	vcpu->cpu = cpu;
	vcpu->owner = owner;
	vcpu->held.vcpu.cpu = cpu->id;
	cpu->schedule.owners[owner] = (struct ss_owner){ vcpu, vcpu->held.vcpu.table_key };
	tick = ss_first_open_tick(cpu, 0);
	/* One of its windows may be running for nobody. */
	if (vcpu->held.vcpu.vcpu_class == SLOTSHIFT_TABLE) {
		ss_cut(cpu->schedule.core, tick);
		ss_timer_rearm(cpu);
	}
	raw_spin_unlock_irq(&cpu->lock);
	return ss_slot_of(tick);
}

static void leave_owner(const struct ss_vcpu *vcpu)
{
	struct ss_cpu *cpu = vcpu->cpu;

	raw_spin_lock_irq(&cpu->lock);
	cpu->schedule.owners[vcpu->owner].vcpu = NULL;
	if (cpu->schedule.span_vcpu == vcpu)
		cpu->schedule.span_vcpu = NULL;
	raw_spin_unlock_irq(&cpu->lock);
}

static int admit_task(struct ss_cpu *cpu, u32 owner, struct slotshift_add_vcpu *request)
{
	const struct ss_request task = {
		.who = { request->vcpu.id, owner, SS_TASK },
		.wcet = ss_length_of(request->vcpu.budget),
		.period = ss_length_of(request->vcpu.period),
	};

	return ss_admit(cpu, &task, &request->offer);
}

static int change(struct ss_vcpu *vcpu, struct slotshift_add_vcpu *request)
{
	const struct slotshift_vcpu *old = &vcpu->held.vcpu;
	const struct slotshift_vcpu *spec = &request->vcpu;
	int error;

	if (spec->cpu != old->cpu || spec->vcpu_class != old->vcpu_class ||
	    spec->table_key != old->table_key)
		return -EXDEV;
	if (spec->vcpu_class == SLOTSHIFT_PERIODIC &&
	    (spec->budget != old->budget || spec->period != old->period))
		error = admit_task(vcpu->cpu, vcpu->owner, request);
	else
		error = ss_answer(&request->offer, SS_OK, vcpu->held.start);
	if (error || request->offer.ask || request->offer.verdict != SS_OK)
		return error;

	raw_spin_lock_irq(&vcpu->cpu->lock);
	if (spec->flags != old->flags)
		ss_timer_review(vcpu->cpu, vcpu->owner);
	vcpu->held.vcpu = *spec;
	if (vcpu->held.start != request->offer.start) {
		vcpu->held.start = request->offer.start;
		vcpu->granted = 0;
		vcpu->granted_at_full_speed = 0;
		vcpu->delivery = (struct ss_delivery){ 0 };
	}
	raw_spin_unlock_irq(&vcpu->cpu->lock);
	ss_thread_refresh(vcpu);
	ss_energy_follow_vcpus(vcpu->cpu);
	return 0;
}

static int create(struct ss_cpu *cpu, u32 owner, struct slotshift_add_vcpu *request)
{
	struct ss_vcpu *vcpu = kzalloc(sizeof(*vcpu), GFP_KERNEL);
	int error = vcpu ? xa_insert(&ss_vcpus, request->vcpu.id, vcpu, GFP_KERNEL) : -ENOMEM;

	if (error) {
		kfree(vcpu);
		return error;
	}
	vcpu->held.vcpu = request->vcpu;
	ss_answer(&request->offer, SS_OK, take_owner(vcpu, cpu, owner));
	if (request->vcpu.vcpu_class == SLOTSHIFT_PERIODIC)
		error = admit_task(cpu, owner, request);
	if (error || request->offer.verdict != SS_OK)
		ss_vcpu_remove(vcpu);
	else
		vcpu->held.start = request->offer.start;
	ss_energy_follow_vcpus(cpu);
	return error;
}

int ss_vcpu_add(struct slotshift_add_vcpu *request)
{
	const struct slotshift_vcpu *spec = &request->vcpu;
	struct ss_cpu *cpu = ss_node_cpu(spec->cpu);
	struct ss_vcpu *vcpu;
	int owner;

	if (!is_valid(spec) || request->offer.ask > 1)
		return -EINVAL;
	if (IS_ERR(cpu))
		return PTR_ERR(cpu);
	vcpu = xa_load(&ss_vcpus, spec->id);
	if (vcpu)
		return change(vcpu, request);
	if (!READ_ONCE(cpu->active))
		return -EHOSTDOWN;

	owner = ss_owner_for(cpu, spec->table_key);
	if (owner < 0)
		return ss_answer(&request->offer, SS_FULL, 0);
	if (cpu->schedule.owners[owner].vcpu || ss_job_cpu(spec->id))
		return -EEXIST;
	if (!request->offer.ask)
		return create(cpu, owner, request);
	if (spec->vcpu_class == SLOTSHIFT_PERIODIC)
		return admit_task(cpu, owner, request);
	return ss_answer(&request->offer, SS_OK, ss_slot_now() + 1);
}

void ss_vcpu_remove(struct ss_vcpu *vcpu)
{
	const u64 id = vcpu->held.vcpu.id;
	u64 job;

	ss_thread_unbind(vcpu);
	while ((job = ss_job_of(vcpu)))
		ss_withdraw(vcpu->cpu, job);
	if (vcpu->held.vcpu.vcpu_class == SLOTSHIFT_PERIODIC)
		ss_withdraw(vcpu->cpu, id);
	leave_owner(vcpu);
	xa_erase(&ss_vcpus, id);
	ss_energy_follow_vcpus(vcpu->cpu);
	kfree(vcpu);
}

int ss_vcpu_move(struct ss_vcpu *vcpu, struct ss_cpu *cpu)
{
	const u32 vcpu_class = vcpu->held.vcpu.vcpu_class;
	struct ss_thread *thread = vcpu->thread;
	int owner;

	if (vcpu_class != SLOTSHIFT_APERIODIC && vcpu_class != SLOTSHIFT_BEST_EFFORT)
		return -EXDEV;
	if (cpu == vcpu->cpu)
		return 0;
	if (ss_job_of(vcpu))
		return -EBUSY;
	if (!READ_ONCE(cpu->active))
		return -EHOSTDOWN;
	owner = ss_owner_for(cpu, 0);
	if (owner < 0)
		return owner;

	if (thread)
		ss_thread_lift(thread);
	leave_owner(vcpu);
	take_owner(vcpu, cpu, owner);
	if (thread)
		ss_thread_place(thread);
	return 0;
}
