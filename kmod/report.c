// SPDX-License-Identifier: GPL-2.0-or-later
#include "report.h"

#include <linux/slab.h>

#include "admission.h"
#include "core/intervals.h"
#include "core/spare/spare.h"
#include "core/wakeups.h"
#include "governor.h"
#include "log.h"
#include "node.h"
#include "schedule.h"
#include "tables.h"
#include "user_list.h"

static size_t memory_bytes(const struct ss_cpu *cpu)
{
	return sizeof(*cpu) + ss_core_size(&ss_cpu_limits) +
	       SLOTSHIFT_MAX_OWNERS * sizeof(*cpu->owners) + ss_log_bytes() + ss_tables_bytes(cpu) +
	       cpu->spare_bytes;
}

void ss_report(struct ss_cpu *cpu, struct slotshift_report *report)
{
	const struct ss_core *core = cpu->core;

	memset(report, 0, sizeof(*report));
	report->cpu = cpu->id;
	report->table_mark = cpu->table_mark;
	report->memory_bytes = memory_bytes(cpu);
	report->clock_step_ns = ss_node_clock_step_ns();
	report->policy = cpu->policy;
	report->obstacle = ss_governor_obstacle(cpu);
	if (!report->obstacle && cpu->domain && !READ_ONCE(cpu->domain->policy))
		report->obstacle = SLOTSHIFT_GOVERNOR_REPLACED;
	if (core->energy.speed_count > 1)
		memcpy(report->khz, core->energy.speeds, sizeof(report->khz));

	raw_spin_lock_irq(&cpu->lock);
	report->online = cpu->active;
	report->cycle = ss_slot_of(core->cycle);
	report->reserved = ss_slot_of(core->reserved);
	report->late_slots = ss_slot_of(core->late);
	report->missed_jobs = core->missed;
	report->effective_policy = core->energy.policy;
	report->counters = cpu->counters;
	if (cpu->domain)
		ss_frequency_count(cpu, ktime_get_ns());
	memcpy(report->time_at_khz_ns, cpu->awake_ns, sizeof(cpu->awake_ns));
	if (cpu->asleep_since_ns)
		report->counters.asleep_ns += ktime_get_ns() - cpu->asleep_since_ns;
	raw_spin_unlock_irq(&cpu->lock);
}

static int list_intervals(const struct ss_core *core, struct ss_core *scratch,
			  struct slotshift_list *list)
{
	/* Until a new table takes over, the old one's cycle counts. */
	const u32 room = max_t(u32, ss_slot_of(core->cycle),
			       core->in_force.table ? core->in_force.table->cycle : 0);
	struct ss_interval *intervals = kvcalloc(room, sizeof(*intervals), GFP_KERNEL);
	int error = 0;
	u32 count;

	if (!intervals)
		return -ENOMEM;
	count = ss_intervals(core, scratch, core->now, intervals, room);
	for (u32 i = 0; i < count && !error; i++) {
		const struct ss_interval in_slots = { intervals[i].start >> SS_SLOT_BITS,
						      intervals[i].end >> SS_SLOT_BITS,
						      intervals[i].spare >> SS_SLOT_BITS };

		error = ss_list_put(list, &in_slots, sizeof(in_slots));
	}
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

		ss_schedule_describe(cpu, core, &span);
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
	logged = cpu->logged;
	standing = cpu->span;
	standing.end = min(cpu->core->decision.until, ss_tick_of(ss_slot_now()));
	raw_spin_unlock_irq(&cpu->lock);

	spans->count = 0;
	for (u64 next = 0; !error && ss_log_read(cpu, &next, &span) && next < logged; next++)
		error = list_span(spans, span);
	return error ?: list_span(spans, standing);
}
