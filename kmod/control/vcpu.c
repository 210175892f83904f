// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/vcpu.h"

#include <linux/slab.h>

#include "control/admission.h"
#include "control/audit.h"
#include "control/binding.h"
#include "control/energy.h"
#include "control/owners.h"
#include "control/relay.h"
#include "platform/chores.h"
#include "run/step.h"
#include "run/triggers.h"

static void add_breaches(struct slotshift_delivery *sum, const struct slotshift_delivery *more)
{
	sum->late_dispatches += more->late_dispatches;
	sum->lost_slots += more->lost_slots;
	sum->missed_jobs += more->missed_jobs;
}

/* One with a deadline is granted time only when it asks. It could have had the rest of its share.
 */
static u64 ticks_not_asked_for(const struct ss_vcpu *vcpu, s64 granted)
{
	const struct slotshift_terms *terms = &vcpu->spec.terms;
	const u64 elapsed = ss_positive_part(ss_tick_of(ss_slot_now()) - ss_tick_of(vcpu->start));

	if (!terms->deadline)
		return 0;
	return ss_positive_part(mul_u64_u32_div(elapsed, terms->budget, terms->period) - granted);
}

void ss_vcpu_describe(struct ss_vcpu *vcpu, struct slotshift_held_vcpu *held)
{
	const struct ss_thread *thread = ss_relay_hold(vcpu)->thread;
	struct slotshift_delivery *delivery = &held->delivery;
	s64 at_full_speed = 0;
	s64 delivered = 0;
	s64 granted = 0;
	u64 unasked;

	*held = (struct slotshift_held_vcpu){ .vcpu = vcpu->spec, .start = vcpu->start };
	if (thread) {
		held->thread = task_pid_vnr(thread->task);
		ss_thread_describe(thread, &held->usage);
	}
	ss_relay_let_go(vcpu);
	ss_for_each_seat(seat, vcpu) {
		raw_spin_lock_irq(&seat->cpu->lock);
		ss_catch_up(seat->cpu);
		if (seat == vcpu) {
			*delivery = vcpu->delivery;
			held->responses = vcpu->account.responses;
		} else {
			add_breaches(delivery, &seat->delivery);
		}
		/* What it got before a move lies before its new start. */
		if (seat == vcpu || vcpu->spec.terms.second_budget) {
			granted += seat->account.granted;
			at_full_speed += seat->account.granted_at_full_speed;
			delivered += seat->account.delivered;
		}
		raw_spin_unlock_irq(&seat->cpu->lock);
	}
	unasked = ticks_not_asked_for(vcpu, at_full_speed);
	delivery->granted = ss_positive_part(granted + unasked) >> SS_SLOT_BITS;
	delivery->granted_at_full_speed = ss_positive_part(at_full_speed + unasked) >> SS_SLOT_BITS;
	delivery->delivered_ns = ss_duration_ns(ss_positive_part(delivered + unasked));
}

/* Returns the first slot that is decided with the vCPU in place. */
static u64 take_owner(struct ss_vcpu *vcpu, struct ss_cpu *cpu, u32 owner)
{
	u64 tick;

	raw_spin_lock_irq(&cpu->lock);
	vcpu->cpu = cpu;
	vcpu->owner = owner;
	vcpu->spec.cpu = cpu->id;
	cpu->schedule.owners[owner] = (struct ss_owner){ vcpu, vcpu->spec.table_key };
	tick = ss_first_open_tick(cpu, 0);
	/* One of its windows may be running for nobody. */
	if (vcpu->spec.vcpu_class == SLOTSHIFT_TABLE) {
		ss_cut(cpu->schedule.core, tick);
		ss_timer_rearm(cpu);
	}
	raw_spin_unlock_irq(&cpu->lock);
	return ss_slot_of(tick);
}

static void leave_owner(struct ss_vcpu *vcpu)
{
	struct ss_cpu *cpu = vcpu->cpu;

	raw_spin_lock_irq(&cpu->lock);
	cpu->schedule.owners[vcpu->owner].vcpu = NULL;
	if (cpu->schedule.span_vcpu == vcpu)
		cpu->schedule.span_vcpu = NULL;
	if (cpu->steps.sampled == vcpu)
		cpu->steps.sampled = NULL;
	list_del_init(&vcpu->changed);
	raw_spin_unlock_irq(&cpu->lock);
	ss_energy_follow_vcpus(cpu);
}

struct ss_vcpu *ss_seat_make(const struct slotshift_add_vcpu *request, struct ss_cpu *cpu,
			     u32 owner)
{
	struct ss_vcpu *seat = kzalloc(sizeof(*seat), GFP_KERNEL);

	if (!seat)
		return NULL;
	seat->spec = request->vcpu;
	INIT_LIST_HEAD(&seat->changed);
	seat->start = take_owner(seat, cpu, owner);
	return seat;
}

void ss_seat_free(struct ss_vcpu *seat)
{
	u64 job;

	while ((job = ss_job_of(seat)))
		ss_withdraw(seat->cpu, job);
	if (seat->spec.vcpu_class == SLOTSHIFT_PERIODIC)
		ss_withdraw(seat->cpu, seat->spec.id);
	leave_owner(seat);
	kfree(seat);
}

int ss_vcpu_bind(struct ss_vcpu *vcpu, u64 thread_id)
{
	const int error = ss_thread_bind(ss_relay_hold(vcpu), thread_id);

	ss_relay_let_go(vcpu);
	/* It is audited from now on. */
	ss_chores_request();
	return error;
}

void ss_vcpu_unbind(struct ss_vcpu *vcpu)
{
	ss_thread_unbind(ss_relay_hold(vcpu));
	ss_relay_let_go(vcpu);
}

void ss_vcpu_remove(struct ss_vcpu *vcpu)
{
	ss_vcpu_unbind(vcpu);
	xa_erase(&ss_vcpus, vcpu->spec.id);
	if (vcpu->relay) {
		ss_relay_free(vcpu->relay);
		ss_seat_free(vcpu->second);
	}
	ss_seat_free(vcpu);
}

void ss_vcpu_finish_move(struct ss_vcpu *vcpu)
{
	struct ss_vcpu *left = vcpu->second;

	if (!vcpu->relay || !ss_relay_is_over(vcpu->relay))
		return;
	ss_relay_hold(vcpu);
	ss_relay_let_go(vcpu);
	ss_relay_free(vcpu->relay);
	vcpu->second = NULL;
	/* It has no thread, so nothing more is counted on it. */
	raw_spin_lock_irq(&vcpu->cpu->lock);
	add_breaches(&vcpu->delivery, &left->delivery);
	if (vcpu->thread)
		vcpu->thread->promised_wait_ns = ss_promised_wait_ns(vcpu);
	raw_spin_unlock_irq(&vcpu->cpu->lock);
	ss_audit_seat(vcpu, left);
	ss_seat_free(left);
	ss_energy_follow_vcpus(vcpu->cpu);
}

int ss_vcpu_move(struct ss_vcpu *vcpu, struct ss_cpu *cpu)
{
	const u32 vcpu_class = vcpu->spec.vcpu_class;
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
	ss_energy_follow_vcpus(cpu);
	if (thread)
		ss_thread_place(thread);
	return 0;
}
