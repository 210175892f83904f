// SPDX-License-Identifier: GPL-2.0-or-later
#include "schedule.h"

#include "chores.h"
#include "core/wakeups.h"
#include "dispatch.h"
#include "events.h"
#include "frequency.h"
#include "log.h"
#include "overhead.h"
#include "thread.h"
#include "wakeups.h"

/* How soon to look again when only best-effort work keeps an idle core from saving energy. */
#define RECHECK_NS (100 * NSEC_PER_MSEC)

void ss_schedule_broke_promise(struct ss_vcpu *vcpu, u64 late_ns, u64 lost_slots)
{
	if (!vcpu->unreported_late_ns && !vcpu->unreported_lost_slots)
		ss_chores_request();
	vcpu->held.late_dispatches += late_ns > 0;
	vcpu->held.lost_slots += lost_slots;
	vcpu->unreported_late_ns = max(vcpu->unreported_late_ns, late_ns);
	vcpu->unreported_lost_slots += lost_slots;
}

static void grant(struct ss_vcpu *vcpu, u64 ticks, u32 speed, u32 full_speed)
{
	vcpu->granted += ticks;
	if (speed == full_speed)
		vcpu->granted_at_full_speed += ticks;
	else
		vcpu->granted_at_full_speed += div64_u64_rem(vcpu->work_remainder + ticks * speed,
							     full_speed, &vcpu->work_remainder);
}

static void on_outcome(void *context, const struct ss_outcome *outcome)
{
	const struct ss_cpu *cpu = context;
	struct ss_vcpu *vcpu = cpu->owners[outcome->job.owner].vcpu;
	const u64 lost_slots = DIV_ROUND_UP_ULL(outcome->lost, SS_SLOT);

	if (!vcpu)
		return;
	grant(vcpu, outcome->unused, 1, 1);
	if (outcome->job.kind == SS_APERIODIC)
		ss_event_post(&(struct slotshift_event){
			.kind = outcome->missed ? SLOTSHIFT_JOB_MISSED : SLOTSHIFT_JOB_FINISHED,
			.cpu = cpu->id,
			.vcpu = vcpu->held.vcpu.id,
			.job = outcome->job.id,
			.slot = DIV_ROUND_UP_ULL(outcome->at, SS_SLOT),
			.lost_slots = lost_slots,
		});
	if (outcome->missed && vcpu->thread) {
		vcpu->held.missed_jobs += outcome->missed;
		ss_schedule_broke_promise(vcpu, 0, lost_slots);
	}
}

struct ss_vcpu *ss_schedule_describe(const struct ss_cpu *cpu, const struct ss_core *core,
				     struct slotshift_span *span)
{
	const struct ss_decision *decision = &core->decision;
	const struct ss_owner *owner;

	*span = (struct slotshift_span){
		.start = core->now,
		.end = decision->until,
		.action = decision->action,
		.khz = cpu->domain ? decision->speed : 0,
	};
	if (decision->action != SS_RUN)
		return NULL;
	owner = &cpu->owners[decision->job.owner];
	span->kind = decision->job.kind;
	span->deadline = decision->deadline;
	span->vcpu = owner->vcpu ? owner->vcpu->held.vcpu.id : 0;
	span->job = decision->job.kind == SS_APERIODIC ? decision->job.id : 0;
	span->table_key = owner->table_key;
	return owner->vcpu;
}

void ss_schedule_start(struct ss_cpu *cpu)
{
	cpu->core->report = on_outcome;
	cpu->core->report_context = cpu;
	ss_decide(cpu->core, false);
	cpu->span_vcpu = ss_schedule_describe(cpu, cpu->core, &cpu->span);
	cpu->decided = false;
	cpu->prepared = false;
	cpu->after_sleep = false;
	cpu->lead_ns = 0;
	cpu->longest_lead_ns = 0;
}

static void close_span(struct ss_cpu *cpu, u64 tick, u64 now_ns)
{
	struct ss_core *core = cpu->core;
	struct slotshift_span *span = &cpu->span;
	struct ss_vcpu *vcpu = cpu->span_vcpu;
	u32 speed = core->decision.speed;

	span->end = core->decision.until;
	if (cpu->domain && span->action == SS_RUN) {
		speed = ss_frequency_delivered(cpu, now_ns);
		span->khz = speed;
	}
	if (vcpu)
		grant(vcpu, span->end - span->start, speed, core->full_speed);
	if (span->end > span->start)
		ss_log_append(cpu, span);
	if (tick > span->end)
		ss_log_append(cpu, &(struct slotshift_span){
					   .start = span->end,
					   .end = tick,
					   .action = SLOTSHIFT_LATE,
				   });
	if (ss_advance(core, tick, speed) && vcpu && vcpu->thread)
		vcpu->thread->exhaustions += READ_ONCE(vcpu->thread->state) == SS_THREAD_RUNNABLE;
}

void ss_schedule_catch_up(struct ss_cpu *cpu)
{
	struct ss_core *core = cpu->core;

	if (!cpu->active || !core->guests[SS_HALTED])
		return;
	if (core->decision.action != SS_RUN && cpu->span.action != SS_RUN)
		ss_advance(core, min(ss_tick_at(ktime_get_ns()), core->decision.until), 0);
	ss_settle(core);
}

static struct ss_thread *reclaiming_thread(const struct ss_cpu *cpu)
{
	const struct ss_vcpu *vcpu = cpu->span_vcpu;

	return vcpu && vcpu->held.vcpu.flags & SLOTSHIFT_VCPU_RECLAIM ? vcpu->thread : NULL;
}

/* Ends the job that ran last, if its guest has halted. */
static void reclaim(struct ss_cpu *cpu, struct ss_thread *thread)
{
	const struct ss_identity job = cpu->core->decision.job;
	const u64 tick = cpu->core->now;

	if (!ss_thread_halted(thread))
		return;
	/* A guest that has slept since before this slot has not heard of its job yet. */
	if (job.kind == SS_APERIODIC && thread->task->nvcsw == cpu->span_sleeps)
		return;
	if (ss_complete(cpu->core, &job, cpu->span.deadline, tick) && job.kind == SS_APERIODIC)
		on_outcome(cpu, &(struct ss_outcome){ .job = job, .at = tick });
}

void ss_schedule_decide(struct ss_cpu *cpu, u64 tick, u64 now_ns)
{
	struct ss_thread *reclaiming = reclaiming_thread(cpu);
	struct ss_core *core = cpu->core;
	bool best_effort_waiting;
	bool preemptible;

	close_span(cpu, tick, now_ns);
	if (reclaiming)
		reclaim(cpu, reclaiming);
	ss_wakeups_deliver(cpu);
	preemptible = core->running != SS_MAX_JOBS;

	best_effort_waiting = core->energy.policy != SS_BSS && ss_dispatch_best_effort_waits(cpu);
	if (ss_decide(core, best_effort_waiting)->action != SS_RUN && best_effort_waiting)
		ss_cut(core, tick + ss_tick_of(ss_slots_in(RECHECK_NS)));
	cpu->span_vcpu = ss_schedule_describe(cpu, core, &cpu->span);
	cpu->interrupted = preemptible && core->running != SS_MAX_JOBS &&
			   core->jobs[core->running].guest != SS_GREEDY;
	/* Best-effort work that wakes in these slots is not to crawl. */
	if (cpu->domain && cpu->span.action != SS_RUN && !list_empty(&cpu->sharing))
		cpu->span.khz = core->full_speed;

	/* A guest has a whole slot in which to wake, before its halt counts. */
	reclaiming = reclaiming_thread(cpu);
	if (reclaiming) {
		cpu->span_sleeps = reclaiming->task->nvcsw;
		ss_cut(core, tick + SS_SLOT);
	}
	cpu->decided = true;
	cpu->prepared = false;
	cpu->counters.decisions++;
	if (ss_overhead_is_timed(cpu))
		ss_overhead_record(cpu, SLOTSHIFT_DECISION, cpu->after_sleep,
				   ktime_get_ns() - now_ns);
}
