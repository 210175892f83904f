// SPDX-License-Identifier: GPL-2.0-or-later
#include "run/schedule.h"

#include "core/state/jobs.h"
#include "core/wakeups.h"
#include "platform/frequency.h"
#include "platform/raise.h"
#include "record/events.h"
#include "record/grid.h"

/* How soon to look again when only best-effort work keeps an idle core from saving energy. */
#define RECHECK_NS (100 * NSEC_PER_MSEC)

static void on_outcome(void *context, const struct ss_outcome *outcome)
{
	const struct ss_schedule *schedule = context;
	struct ss_vcpu *vcpu = schedule->owners[outcome->job.owner].vcpu;

	if (!vcpu)
		return;
	ss_account_outcome(vcpu, outcome,
			   outcome->missed
				   ? ss_ledger_culprit(schedule->ledger,
						       ss_start_ns(outcome->at - outcome->window))
				   : NULL);
	if (outcome->job.kind == SS_APERIODIC)
		ss_event_post(&(struct slotshift_event){
			.kind = outcome->missed ? SLOTSHIFT_JOB_MISSED : SLOTSHIFT_JOB_FINISHED,
			.cpu = schedule->cpu,
			.vcpu = vcpu->spec.id,
			.job = outcome->job.id,
			.slot = DIV_ROUND_UP_ULL(outcome->at, SS_SLOT),
			.lost_slots = DIV_ROUND_UP_ULL(outcome->lost, SS_SLOT),
		});
}

static void on_response(void *context, const struct ss_response *response)
{
	const struct ss_schedule *schedule = context;
	struct ss_vcpu *vcpu = schedule->owners[response->owner].vcpu;
	const struct ss_thread *thread = vcpu ? vcpu->thread : NULL;

	if (thread && vcpu->spec.terms.deadline)
		ss_account_response(
			vcpu, response, thread->has_booted || !thread->runs_guest,
			ss_ledger_culprit(schedule->ledger, ss_start_ns(response->began)));
}

struct ss_vcpu *ss_schedule_describe(const struct ss_schedule *schedule, const struct ss_core *core,
				     struct slotshift_span *span)
{
	const struct ss_decision *decision = &core->decision;
	const struct ss_owner *owner;

	*span = (struct slotshift_span){
		.start = core->now,
		.end = decision->until,
		.action = decision->action,
		.khz = ss_frequency_domain(schedule->cpu) ? decision->asks : 0,
	};
	if (decision->action != SS_RUN)
		return NULL;
	owner = &schedule->owners[decision->job.owner];
	span->kind = decision->job.kind;
	span->deadline = decision->deadline;
	span->vcpu = owner->vcpu ? owner->vcpu->spec.id : 0;
	span->job = decision->job.kind == SS_APERIODIC ? decision->job.id : 0;
	span->table_key = owner->table_key;
	return owner->vcpu;
}

void ss_schedule_start(struct ss_schedule *schedule)
{
	schedule->core->report = on_outcome;
	schedule->core->line.respond = on_response;
	schedule->core->report_context = schedule;
	ss_decide(schedule->core, false);
	schedule->span_vcpu = ss_schedule_describe(schedule, schedule->core, &schedule->span);
}

/* Takes the whole ticks out of a time, and returns their worth at a speed. */
static u32 take_work(const struct ss_core *core, u64 *time_ns, u32 speed)
{
	u64 ticks;

	if (!*time_ns)
		return 0;
	ticks = ss_ticks_within(*time_ns);
	*time_ns -= min(*time_ns, ss_duration_ns(ticks));
	return DIV_ROUND_UP_ULL(min(ticks, ss_tick_of(SS_MAX_CYCLE)) * speed, core->full_speed);
}

/* Hands what the ledger has booked for a vCPU to the scheduler, as its turn ends. */
static void credit_turn(struct ss_core *core, struct ss_vcpu *vcpu, u32 speed, u32 too_slow)
{
	struct ss_account *account = &vcpu->account;
	const struct ss_losses losses = {
		.switching = take_work(core, &account->switching_ns, speed),
		.taken = take_work(core, &account->taken_ns, speed) + too_slow,
		.caused = take_work(core, &account->caused_ns, core->full_speed),
	};

	account->tally.included += ss_credit(core, losses);
	account->delivered -= losses.switching + losses.taken;
}

/* A turn is charged at the speed that was decided, or a higher one. What it lacked is its loss. */
static u32 work_lost_to_speed(const struct ss_core *core, struct ss_vcpu *vcpu, u64 ticks, u32 khz)
{
	const u64 lost = div_u64(ticks * (core->decision.speed - khz), core->full_speed);

	ss_account_blame(&vcpu->account, SLOTSHIFT_BY_FREQUENCY, NULL, ss_duration_ns(lost));
	vcpu->account.tally.slowed_to_ppm = div_u64((u64)khz * SS_PPM, core->full_speed);
	return lost;
}

static void note_repayment(struct ss_core *core, struct ss_vcpu *vcpu)
{
	if (unlikely(core->repaid) && vcpu)
		ss_account_repaid(&vcpu->account, core->repaid);
	core->repaid = 0;
}

static void charge_turn(struct ss_schedule *schedule, u64 tick, u32 khz)
{
	struct ss_core *core = schedule->core;
	struct ss_vcpu *vcpu = schedule->span_vcpu;
	const u64 ticks = schedule->span.end - schedule->span.start;
	const u32 speed = max(khz, core->decision.speed);
	const bool wants_more = ss_wants_to_run(vcpu->thread);
	const bool by_event = ss_runs_sporadic(core);
	u64 budget = 0;

	ss_account_grant(&vcpu->account, ticks, speed, core->full_speed);
	if ((core->running != SS_NO_PLACE || by_event) && vcpu->thread) {
		budget = by_event ? vcpu->spec.terms.budget : core->jobs[core->running].wcet;
		credit_turn(core, vcpu, speed,
			    unlikely(khz < speed) && wants_more
				    ? work_lost_to_speed(core, vcpu, ticks, khz)
				    : 0);
	}
	if (ss_advance(core, tick, speed) && wants_more) {
		vcpu->thread->usage.exhaustions++;
		if (by_event)
			ss_gate_listen(vcpu->thread->gate);
		ss_account_wanted(vcpu, budget, ss_speed_is_known(schedule->cpu));
	}
	note_repayment(core, vcpu);
}

static void close_span(struct ss_schedule *schedule, u64 tick, u64 now_ns)
{
	struct ss_core *core = schedule->core;
	struct slotshift_span *span = &schedule->span;
	u32 khz = core->decision.speed;

	span->end = core->decision.until;
	if (ss_frequency_domain(schedule->cpu) && span->action == SS_RUN)
		khz = span->khz = ss_frequency_delivered(schedule->cpu, khz, now_ns);
	if (span->end > span->start)
		ss_log_append(&schedule->log, schedule->cpu, span);
	if (tick > span->end)
		ss_log_append(&schedule->log, schedule->cpu,
			      &(struct slotshift_span){
				      .start = span->end,
				      .end = tick,
				      .action = SLOTSHIFT_LATE,
			      });
	if (schedule->span_vcpu)
		charge_turn(schedule, tick, khz);
	else
		ss_advance(core, tick, core->decision.speed);
	core->repaid = 0;
}

/*
 * A thread that sleeps is not charged, whatever it sleeps for, and nor is one that is away on
 * another core. A vCPU with no thread counts as greedy, which keeps its time for the one to come.
 */
static void follow_thread(struct ss_core *core, struct ss_dispatch *dispatch, struct ss_vcpu *vcpu)
{
	struct ss_thread *thread = vcpu->thread;
	bool asleep;

	if (!thread) {
		(vcpu->away ? ss_halt : ss_wake)(core, vcpu->owner);
		return;
	}
	thread->followed = ss_served_at_once(vcpu) && !thread->strayed;
	asleep = thread->followed && READ_ONCE(thread->state) != SS_THREAD_RUNNABLE;
	thread->by_events = core->line.count && ss_sporadic_of(core, vcpu->owner);
	if (thread->by_events && asleep && READ_ONCE(thread->state) == SS_THREAD_BLOCKED)
		ss_block(core, vcpu->owner);
	/* With no task and no job it is not followed, until the admission of one marks it. */
	if (!(asleep ? ss_halt : ss_wake)(core, vcpu->owner))
		thread->followed = asleep = false;
	if (thread->has_event)
		ss_interrupt(core, vcpu->owner);
	thread->has_event = false;
	ss_dispatch_note(dispatch, thread, asleep);
}

void ss_schedule_catch_up(struct ss_schedule *schedule)
{
	struct ss_core *core = schedule->core;

	if (!core->guests[SS_HALTED])
		return;
	if (core->decision.action != SS_RUN && schedule->span.action != SS_RUN)
		ss_advance(core, min(ss_tick_at(ktime_get_ns()), core->decision.until), 0);
	ss_settle(core);
}

static struct ss_thread *reclaiming_thread(const struct ss_schedule *schedule)
{
	const struct ss_vcpu *vcpu = schedule->span_vcpu;

	return vcpu && vcpu->spec.flags & SLOTSHIFT_VCPU_RECLAIM ? vcpu->thread : NULL;
}

/* Ends the job that ran last, if its guest has halted. */
static void reclaim(struct ss_schedule *schedule, struct ss_thread *thread)
{
	const struct ss_identity job = schedule->core->decision.job;
	const u64 tick = schedule->core->now;

	if (READ_ONCE(thread->state) != SS_THREAD_HALTED)
		return;
	/* A guest that has slept since before this slot has not heard of its job yet. */
	if (job.kind == SS_APERIODIC && thread->task->nvcsw == schedule->span_sleeps)
		return;
	if (ss_complete(schedule->core, &job, schedule->span.deadline, tick) &&
	    job.kind == SS_APERIODIC)
		on_outcome(schedule, &(struct ss_outcome){ .job = job, .at = tick });
}

/* Tells the energy policy what the scheduler does not see. True if best-effort work waits. */
static bool heed_others(struct ss_schedule *schedule, struct ss_dispatch *dispatch, u64 now_ns)
{
	const struct ss_vcpu *last = schedule->span_vcpu;

	if (last && last->thread && last->spec.vcpu_class == SLOTSHIFT_PERIODIC &&
	    READ_ONCE(last->thread->state) == SS_THREAD_HALTED)
		ss_note_lively(schedule->core, last->spec.terms.period);
	if (dispatch->others.busy || ss_dispatch_sharer_waits(dispatch))
		return true;
	if (ss_others_are_kept_waiting(&dispatch->others, now_ns))
		ss_make_way(schedule->core);
	return false;
}

/*
 * Best-effort work that wakes meanwhile is not to crawl. Nor is a guest to wait for the worker to
 * raise the speed that it reacts at, when a sleeping core saves nothing by being slow.
 */
static bool rests_at_full_speed(const struct ss_schedule *schedule,
				const struct ss_dispatch *dispatch)
{
	const struct ss_domain *domain = ss_frequency_domain(schedule->cpu);
	const struct ss_core *core = schedule->core;

	if (!domain || ss_raise_is_being_measured(schedule->cpu))
		return false;
	return !list_empty(&dispatch->sharing) ||
	       (READ_ONCE(domain->needs_worker) && schedule->span.action == SS_SLEEP &&
		core->guests[SS_HALTED] && !core->energy.raise_ticks);
}

void ss_schedule_decide(struct ss_schedule *schedule, struct ss_dispatch *dispatch, u64 tick,
			u64 now_ns)
{
	struct ss_thread *reclaiming = reclaiming_thread(schedule);
	struct ss_core *core = schedule->core;
	struct ss_vcpu *changed;
	bool best_effort_waiting;

	close_span(schedule, tick, now_ns);
	if (reclaiming)
		reclaim(schedule, reclaiming);
	while ((changed = list_first_entry_or_null(&schedule->changed, struct ss_vcpu, changed))) {
		list_del_init(&changed->changed);
		follow_thread(core, dispatch, changed);
	}
	schedule->interrupts = core->running != SS_NO_PLACE;

	best_effort_waiting =
		core->energy.policy != SS_BSS && heed_others(schedule, dispatch, now_ns);
	if (ss_decide(core, best_effort_waiting)->action != SS_RUN && best_effort_waiting)
		ss_cut(core, tick + ss_tick_of(ss_slots_in(RECHECK_NS)));
	schedule->span_vcpu = ss_schedule_describe(schedule, core, &schedule->span);
	note_repayment(core, schedule->span_vcpu);
	schedule->for_wakeup = core->running != SS_NO_PLACE
				       ? core->jobs[core->running].guest != SS_GREEDY
				       : ss_runs_sporadic(core);
	WRITE_ONCE(schedule->has_line, core->line.count);
	if (schedule->span.action != SS_RUN && rests_at_full_speed(schedule, dispatch))
		schedule->span.khz = core->full_speed;

	reclaiming = reclaiming_thread(schedule);
	if (!reclaiming)
		return;
	schedule->span_sleeps = reclaiming->task->nvcsw;
	/* A guest has a whole slot in which to wake, before its halt counts. */
	if (READ_ONCE(reclaiming->state) == SS_THREAD_HALTED)
		ss_cut(core, tick + SS_SLOT);
}
