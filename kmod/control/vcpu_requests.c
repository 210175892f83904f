// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/vcpu_requests.h"

#include "control/admission.h"
#include "control/binding.h"
#include "control/energy.h"
#include "control/owners.h"
#include "control/relay.h"
#include "control/vcpu.h"
#include "run/step.h"
#include "run/triggers.h"

#define STEP (SS_SLOT / SS_STEPS_IN_SLOT)
/* For ending the old task and waking its courier, once the new task is committed. */
#define MOVE_LEAD_NS (2 * NSEC_PER_MSEC)

static_assert(SLOTSHIFT_TICKS_IN_SLOT == SS_SLOT);

static bool is_split(const struct slotshift_terms *terms)
{
	return terms->second_budget;
}

/* Whole slots always pass. Anything much finer would keep a core in its timer. */
static bool is_coarse_enough(u32 ticks, u64 least_ns)
{
	return ticks >= SS_SLOT || ss_duration_ns(ticks) >= least_ns;
}

static bool terms_are_valid(const struct slotshift_vcpu *spec)
{
	const struct slotshift_terms *terms = &spec->terms;
	const u32 bounds = terms->closes | terms->second_opens | terms->second_closes;

	if (terms->surplus > terms->budget || terms->budget > terms->period || terms->unused ||
	    !is_coarse_enough(terms->budget, SLOTSHIFT_MIN_BUDGET_NS))
		return false;
	if (terms->deadline)
		return !(bounds | terms->second_cpu | terms->second_budget | spec->flags) &&
		       is_coarse_enough(terms->period, SLOTSHIFT_MIN_EVENT_PERIOD_NS);
	if ((terms->period | bounds) % STEP ||
	    !is_coarse_enough(terms->period, SLOTSHIFT_MIN_PERIOD_NS))
		return false;
	if (!is_split(terms))
		return !bounds && !terms->second_cpu;
	return terms->second_cpu != spec->cpu && ss_duration_ns(terms->period) >= NSEC_PER_MSEC &&
	       is_coarse_enough(terms->second_budget, SLOTSHIFT_MIN_BUDGET_NS) &&
	       terms->surplus <= terms->second_budget && terms->budget <= terms->closes &&
	       terms->closes < terms->second_opens &&
	       (u64)terms->second_opens + terms->second_budget <= terms->second_closes &&
	       terms->second_closes < terms->period;
}

static bool is_valid(const struct slotshift_add_vcpu *request)
{
	const struct slotshift_vcpu *spec = &request->vcpu;

	if (!ss_id_is_valid(spec->id) || spec->vcpu_class > SLOTSHIFT_BEST_EFFORT ||
	    spec->flags & ~(SLOTSHIFT_VCPU_EXTRA | SLOTSHIFT_VCPU_RECLAIM |
			    SLOTSHIFT_VCPU_WAKEUP_IN_SLOT) ||
	    !memchr(spec->label, 0, sizeof(spec->label)) || request->offer.ask > 1)
		return false;
	if (spec->vcpu_class == SLOTSHIFT_PERIODIC
		    ? !terms_are_valid(spec)
		    : !!memchr_inv(&request->vcpu.terms, 0, sizeof(request->vcpu.terms)))
		return false;
	return (spec->vcpu_class == SLOTSHIFT_TABLE) == (spec->table_key != 0);
}

static struct ss_request task_of(const struct slotshift_add_vcpu *request, u32 owner, bool second)
{
	const struct slotshift_terms *terms = &request->vcpu.terms;

	return (struct ss_request){
		.who = { request->vcpu.id, owner, terms->deadline ? SS_SPORADIC : SS_TASK },
		.wcet = second ? terms->second_budget : terms->budget,
		.period = terms->period,
		.deadline = terms->deadline,
		.opens = second ? terms->second_opens : 0,
		.closes = second ? terms->second_closes : terms->closes,
		.surplus = terms->surplus,
	};
}

static bool is_refused(int error, const struct slotshift_add_vcpu *request)
{
	return error || request->offer.verdict != SS_OK;
}

/* Offers one part to its core. Unless the request only asks, a part that is taken has a seat. */
static int add_part(struct slotshift_add_vcpu *request, bool second, struct ss_vcpu **seat)
{
	struct ss_cpu *cpu =
		ss_node_cpu(second ? request->vcpu.terms.second_cpu : request->vcpu.cpu);
	struct ss_request task;
	int owner;

	if (IS_ERR(cpu))
		return PTR_ERR(cpu);
	if (!READ_ONCE(cpu->active))
		return -EHOSTDOWN;
	owner = ss_owner_for(cpu, request->vcpu.table_key);
	if (owner < 0)
		return ss_answer(&request->offer, SS_FULL, 0);
	if (cpu->schedule.owners[owner].vcpu || ss_job_cpu(request->vcpu.id))
		return -EEXIST;
	if (!request->offer.ask) {
		*seat = ss_seat_make(request, cpu, owner);
		if (!*seat)
			return -ENOMEM;
	}
	if (request->vcpu.vcpu_class != SLOTSHIFT_PERIODIC)
		return ss_answer(&request->offer, SS_OK,
				 *seat ? (*seat)->start : ss_slot_now() + 1);
	task = task_of(request, owner, second);
	return ss_admit(cpu, &task, &request->offer);
}

static int add_parts(struct slotshift_add_vcpu *request, struct ss_vcpu **first,
		     struct ss_vcpu **second)
{
	int error = add_part(request, false, first);
	const u64 start = request->offer.start;

	if (is_refused(error, request) || !is_split(&request->vcpu.terms))
		return error;
	error = add_part(request, true, second);
	request->offer.start = max(request->offer.start, start);
	return error;
}

static int keep_vcpu(struct ss_vcpu *vcpu, u64 start)
{
	struct ss_relay *relay = NULL;
	int error;

	if (vcpu->second) {
		relay = ss_relay_make(&vcpu->spec.terms, vcpu->cpu->id, vcpu->second->cpu->id);
		if (!relay)
			return -ENOMEM;
	}
	error = xa_insert(&ss_vcpus, vcpu->spec.id, vcpu, GFP_KERNEL);
	if (relay && error)
		ss_relay_free(relay);
	else if (relay)
		ss_relay_start(relay, vcpu, 0);
	ss_for_each_seat(seat, vcpu) {
		seat->start = start;
		ss_energy_follow_vcpus(seat->cpu);
	}
	return error;
}

static int create(struct slotshift_add_vcpu *request)
{
	struct ss_vcpu *first = NULL;
	struct ss_vcpu *second = NULL;
	int error = add_parts(request, &first, &second);

	if (!first)
		return error;
	first->second = second;
	if (!is_refused(error, request))
		error = keep_vcpu(first, request->offer.start);
	if (!is_refused(error, request))
		return 0;
	if (second)
		ss_seat_free(second);
	ss_seat_free(first);
	return error;
}

/* The new seat stands for the vCPU from here on, and the old one is its second until the move. */
static void begin_move(struct ss_vcpu *from, struct ss_vcpu *to, struct ss_relay *relay, u64 start)
{
	struct ss_cpu *cpu = from->cpu;

	to->second = from;
	xa_store(&ss_vcpus, to->spec.id, to, GFP_KERNEL);
	ss_relay_start(relay, to, start);
	ss_energy_follow_vcpus(cpu);
	raw_spin_lock_irq(&cpu->lock);
	ss_end_task(cpu->schedule.core, from->spec.id, start, ss_first_open_tick(cpu, 0));
	ss_timer_rearm(cpu);
	raw_spin_unlock_irq(&cpu->lock);
	ss_energy_follow_vcpus(to->cpu);
	ss_refresh_spare(to->cpu);
	ss_refresh_spare(cpu);
}

/* Nothing runs that could miss a period, so it starts afresh. */
static int move_unbound(struct slotshift_add_vcpu *request)
{
	struct ss_vcpu *seat = NULL;
	const int error = add_part(request, false, &seat);

	if (!is_refused(error, request)) {
		seat->start = request->offer.start;
		ss_energy_follow_vcpus(seat->cpu);
		seat = xa_store(&ss_vcpus, request->vcpu.id, seat, GFP_KERNEL);
	}
	if (seat)
		ss_seat_free(seat);
	return error;
}

static int move_periodic(struct ss_vcpu *vcpu, struct ss_cpu *cpu,
			 struct slotshift_add_vcpu *request)
{
	const int owner = ss_owner_for(cpu, 0);
	struct ss_request task = task_of(request, owner, false);
	struct ss_relay *relay;
	struct ss_vcpu *seat;
	int error;
	u64 start;

	if (owner < 0)
		return ss_answer(&request->offer, SS_FULL, 0);
	if (vcpu->thread) {
		task.former_period = vcpu->spec.terms.deadline ? 0 : vcpu->spec.terms.period;
		task.release = ss_tick_of(vcpu->start);
	}
	if (request->offer.ask)
		return ss_admit(cpu, &task, &request->offer);
	if (!vcpu->thread)
		return move_unbound(request);

	relay = ss_relay_make(&request->vcpu.terms, cpu->id, vcpu->cpu->id);
	seat = relay ? ss_seat_make(request, cpu, owner) : NULL;
	task.release = max(task.release, ss_tick_at(ktime_get_ns() + MOVE_LEAD_NS));
	error = seat ? ss_admit_unindexed(cpu, &task, &request->offer, &start) : -ENOMEM;
	if (!is_refused(error, request)) {
		seat->start = request->offer.start;
		begin_move(vcpu, seat, relay, start);
		return 0;
	}
	if (seat)
		ss_seat_free(seat);
	if (relay)
		ss_relay_free(relay);
	return error;
}

static void restate(struct ss_vcpu *seat, const struct slotshift_add_vcpu *request, bool resized)
{
	raw_spin_lock_irq(&seat->cpu->lock);
	if (request->vcpu.flags != seat->spec.flags)
		ss_review(seat);
	seat->spec = request->vcpu;
	seat->spec.cpu = seat->cpu->id;
	if (resized) {
		seat->start = request->offer.start;
		seat->account =
			(struct ss_account){ .blocked_since_ns = seat->account.blocked_since_ns };
		seat->delivery = (struct slotshift_delivery){
			.late_dispatches = seat->delivery.late_dispatches,
			.missed_jobs = seat->delivery.missed_jobs,
			.lost_slots = seat->delivery.lost_slots,
		};
	}
	if (seat->thread)
		ss_thread_restate(seat->thread, seat->thread->promised_from_ns);
	raw_spin_unlock_irq(&seat->cpu->lock);
	ss_energy_follow_vcpus(seat->cpu);
}

static int change(struct ss_vcpu *vcpu, struct ss_cpu *cpu, struct slotshift_add_vcpu *request)
{
	const struct slotshift_vcpu *old = &vcpu->spec;
	const bool resized = memcmp(&request->vcpu.terms, &old->terms,
				    offsetof(struct slotshift_terms, surplus));
	const struct ss_request task = task_of(request, vcpu->owner, false);
	int error;

	if (request->vcpu.vcpu_class != old->vcpu_class ||
	    request->vcpu.table_key != old->table_key)
		return -EXDEV;
	if (resized || cpu != vcpu->cpu) {
		if (old->vcpu_class != SLOTSHIFT_PERIODIC || is_split(&vcpu->spec.terms) ||
		    is_split(&request->vcpu.terms))
			return -EXDEV;
		ss_vcpu_finish_move(vcpu);
		if (vcpu->second)
			return ss_answer(&request->offer, SS_BUSY, 0);
	}
	if (cpu != vcpu->cpu)
		return move_periodic(vcpu, cpu, request);
	error = resized ? ss_admit(cpu, &task, &request->offer)
			: ss_answer(&request->offer, SS_OK, vcpu->start);
	if (is_refused(error, request) || request->offer.ask)
		return error;
	ss_for_each_seat(seat, vcpu)
		restate(seat, request, resized);
	ss_thread_refresh(ss_relay_hold(vcpu));
	ss_relay_let_go(vcpu);
	return 0;
}

int ss_vcpu_add(struct slotshift_add_vcpu *request)
{
	const struct slotshift_vcpu *spec = &request->vcpu;
	struct ss_cpu *cpu = ss_node_cpu(spec->cpu);
	struct ss_vcpu *vcpu;

	if (!is_valid(request))
		return -EINVAL;
	if (IS_ERR(cpu))
		return PTR_ERR(cpu);
	vcpu = xa_load(&ss_vcpus, spec->id);
	return vcpu ? change(vcpu, cpu, request) : create(request);
}
