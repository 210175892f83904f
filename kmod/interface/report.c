// SPDX-License-Identifier: GPL-2.0-or-later
#include "interface/report.h"

#include <linux/slab.h>

#include "control/admission.h"
#include "control/energy.h"
#include "control/node.h"
#include "control/owners.h"
#include "core/intervals.h"
#include "core/spare/spare.h"
#include "core/wakeups.h"
#include "interface/lists.h"
#include "platform/governor.h"
#include "platform/sleep.h"

static size_t memory_bytes(const struct ss_cpu *cpu)
{
	return sizeof(*cpu) + ss_core_size(&ss_cpu_limits) +
	       SLOTSHIFT_MAX_OWNERS * sizeof(*cpu->schedule.owners) + ss_log_bytes() +
	       ss_tables_bytes(cpu) + ss_spare_bytes(cpu);
}

void ss_report(struct ss_cpu *cpu, struct slotshift_report *report)
{
	const struct ss_core *core = cpu->schedule.core;
	const struct ss_domain *domain = ss_frequency_domain(cpu->id);
	struct ss_sleep_totals slept;

	memset(report, 0, sizeof(*report));
	report->cpu = cpu->id;
	report->table_mark = ss_tables_of(cpu)->mark;
	report->memory_bytes = memory_bytes(cpu);
	report->clock_step_ns = ss_node_clock_step_ns();
	report->policy = *ss_energy_asked(cpu);
	report->effective_policy = ss_energy_effective(cpu);
	report->raise = ss_energy_raise(cpu);
	report->obstacle = ss_governor_obstacle(cpu->id, &ss_managed);
	if (!report->obstacle && domain && !READ_ONCE(domain->policy))
		report->obstacle = SLOTSHIFT_GOVERNOR_REPLACED;
	if (core->energy.speed_count > 1)
		memcpy(report->khz, core->energy.speeds, sizeof(report->khz));

	raw_spin_lock_irq(&cpu->lock);
	report->online = cpu->active;
	report->cycle = ss_slot_of(core->cycle);
	report->reserved = ss_slot_of(ss_reserved(core));
	report->late_slots = ss_slot_of(core->late);
	report->missed_jobs = core->missed;
	report->counters = cpu->counters;
	ss_frequency_times(cpu->id, report->time_at_khz_ns, ktime_get_ns());
	slept = ss_sleep_totals(cpu->id, ktime_get_ns());
	raw_spin_unlock_irq(&cpu->lock);
	report->counters.sleeps = slept.sleeps;
	report->counters.asleep_ns = slept.asleep_ns;
}

static int list_intervals(const struct ss_core *core, struct ss_core *scratch,
			  struct slotshift_list *list)
{
	/* Until a new table takes over, the old one's cycle counts. */
	const u32 room =
		SS_STEPS_IN_SLOT * max_t(u32, ss_slot_of(core->cycle),
					 core->in_force.table ? core->in_force.table->cycle : 0);
	struct ss_interval *intervals = kvcalloc(room, sizeof(*intervals), GFP_KERNEL);
	int error = 0;
	u32 count;

	if (!intervals)
		return -ENOMEM;
	count = ss_intervals(core, scratch, core->now, intervals, room);
	count = ss_intervals_in_slots(core, intervals, count);
	for (u32 i = 0; i < count && !error; i++)
		error = ss_list_put(list, &intervals[i], sizeof(*intervals));
	kvfree(intervals);
	return error;
}

/* Each slot goes to whoever had its middle. */
static int list_span(struct slotshift_list *list, struct slotshift_span span)
{
	span.start = ss_slot_of(span.start);
	span.end = ss_slot_of(span.end);
	span.deadline = ss_slot_of(span.deadline);
	return span.end > span.start ? ss_list_put(list, &span, sizeof(span)) : 0;
}

int ss_report_forecast(struct ss_cpu *cpu, struct slotshift_forecast *forecast)
{
	struct ss_core *scratch;
	struct ss_core *core = ss_snapshot(cpu, &scratch);
	struct ss_spare *spare = NULL;
	u64 end;
	int error;

	if (forecast->slots > SS_HORIZON)
		return -EINVAL;
	if (!READ_ONCE(cpu->active))
		return -EHOSTDOWN;
	ss_assume_greedy(core);
	/* A copy saves no energy without an index of its own. */
	if (core->energy.policy != SS_BSS) {
		spare = kvmalloc(ss_spare_size(core), GFP_KERNEL);
		if (!spare)
			return -ENOMEM;
		ss_spare_build(spare, core);
		ss_spare_install(core, spare, SS_NEVER);
	}
	forecast->intervals.count = 0;
	forecast->spans.count = 0;
	ss_run_until(core, ss_tick_of(ss_slot_now()));
	end = ss_tick_of(ss_slot_of(core->now) + forecast->slots);
	error = list_intervals(core, scratch, &forecast->intervals);
	while (!error && core->now < end) {
		const u32 speed = ss_decide(core, false)->speed;
		struct slotshift_span span;

		ss_schedule_describe(&cpu->schedule, core, &span);
		span.end = min(span.end, end);
		error = list_span(&forecast->spans, span);
		ss_advance(core, span.end, speed);
		cond_resched();
	}
	kvfree(spare);
	return error;
}

int ss_report_history(struct ss_cpu *cpu, struct slotshift_list *spans)
{
	struct slotshift_span standing;
	struct slotshift_span span;
	int error = 0;
	u64 logged;

	raw_spin_lock_irq(&cpu->lock);
	logged = cpu->schedule.log.count;
	standing = cpu->schedule.span;
	standing.end = min(cpu->schedule.core->decision.until, ss_tick_of(ss_slot_now()));
	raw_spin_unlock_irq(&cpu->lock);

	spans->count = 0;
	for (u64 next = 0; !error && ss_cpu_read_log(cpu, &next, &span) && next < logged; next++)
		error = list_span(spans, span);
	return error ?: list_span(spans, standing);
}
