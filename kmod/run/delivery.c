// SPDX-License-Identifier: GPL-2.0-or-later
#include "run/delivery.h"

#include "platform/chores.h"
#include "platform/frequency.h"
#include "record/grid.h"

/*
 * A healthy core has a tick and a stray interrupt. One part in so many, and one margin at a time,
 * belong to the cost of switching, so such a core's schedule stays on the grid.
 */
#define ALLOWANCE_PARTS 256
/* A refund costs an interrupt, which it pays for too, so it waits until it is worth two. */
#define REFUND_COST_NS 9000
#define LEAST_REFUND_NS (2 * REFUND_COST_NS)
/* Losing one part in so many, and a margin more, is a shortfall. Half as much is a large claim. */
#define SHORTFALL_PARTS 50
/* The mean of a switch is one over about this many. */
#define SWITCH_MEMORY 8

static unsigned long audits_wanted;

/* A vote by majority, which needs no list of threads. */
void ss_theft_add(struct ss_theft *sum, const struct ss_theft *theft)
{
	sum->by_threads_ns += theft->by_threads_ns;
	sum->by_interrupts_ns += theft->by_interrupts_ns;
	sum->by_switches_ns += theft->by_switches_ns;
	if (sum->lead_ns && sum->thief.pid == theft->thief.pid) {
		sum->lead_ns += theft->lead_ns;
	} else if (sum->lead_ns >= theft->lead_ns) {
		sum->lead_ns -= theft->lead_ns;
	} else {
		sum->lead_ns = theft->lead_ns - sum->lead_ns;
		sum->thief = theft->thief;
	}
}

bool ss_speed_is_charged(unsigned int cpu)
{
	const struct ss_domain *domain = ss_frequency_domain(cpu);

	return domain && READ_ONCE(domain->policy);
}

void ss_delivery_add_theft(struct ss_delivery *delivery, const struct ss_theft *theft)
{
	/* What was forgiven or paid back is to blame for nothing. */
	if (!delivery->fresh_ns && !delivery->owed_ns && !delivery->tally.lost_ns)
		delivery->tally.theft = *theft;
	else
		ss_theft_add(&delivery->tally.theft, theft);
	delivery->fresh_ns += ss_theft_ns(theft);
}

static noinline void bear_switch(struct ss_delivery *delivery, u64 allowed_ns)
{
	const u64 covered_ns = delivery->switch_credit_ns + allowed_ns;
	const u64 cost_ns = delivery->switch_ns;

	delivery->tally.switches++;
	delivery->tally.switches_ns += cost_ns;
	if (cost_ns <= covered_ns) {
		delivery->switch_credit_ns =
			min(covered_ns - cost_ns, ss_grid.switch_ns * SWITCH_MEMORY);
		return;
	}
	delivery->switch_credit_ns = 0;
	ss_delivery_add_theft(delivery,
			      &(struct ss_theft){ .by_switches_ns = cost_ns - covered_ns });
}

static bool is_finer_than_slot(u64 budget_ticks)
{
	return budget_ticks && budget_ticks < SS_SLOT;
}

bool ss_delivery_judges_switch(const struct ss_delivery *delivery, u64 budget_ticks)
{
	return delivery->preempted || is_finer_than_slot(budget_ticks);
}

void ss_delivery_switched(struct ss_delivery *delivery, u64 took_ns, u64 budget_ticks)
{
	/* Much more than is allowed has a thief, which is counted already. */
	const u32 own_ns = min(took_ns, 2 * ss_grid.switch_ns);

	delivery->switch_ns = ((SWITCH_MEMORY - 1) * delivery->switch_ns + own_ns) / SWITCH_MEMORY;
	if (!delivery->preempted && is_finer_than_slot(budget_ticks))
		bear_switch(delivery, ss_grid.switch_ns);
	delivery->preempted = false;
}

void ss_delivery_preempted(struct ss_delivery *delivery, u64 made_up_ticks)
{
	bear_switch(delivery, ss_duration_ns(made_up_ticks));
	delivery->preempted = true;
}

void ss_delivery_add_sample(struct ss_delivery *delivery, struct ss_cycles from,
			    struct ss_cycles to)
{
	struct ss_tally *tally = &delivery->tally;

	/* No audit comes for a light guest, so its samples would grow old. */
	if (!tally->due_ns)
		tally->cycles = (struct ss_cycles){ 0 };
	tally->cycles.actual += to.actual - from.actual;
	tally->cycles.reference += to.reference - from.reference;
}

static noinline u64 work_out_claim(struct ss_delivery *delivery, u64 ticks, u32 speed,
				   u32 full_speed)
{
	const u64 earned_ns = ss_duration_ns(ticks) / ALLOWANCE_PARTS;
	const u64 used_ns = delivery->forgiven_ns + delivery->fresh_ns;
	const u64 margin_ns = ss_grid.margin_ns;

	delivery->fresh_ns = 0;
	if (used_ns <= earned_ns + margin_ns) {
		delivery->forgiven_ns = used_ns - min(used_ns, earned_ns);
	} else {
		/* This is no healthy core, so the allowance is used up and earns nothing. */
		delivery->forgiven_ns = margin_ns;
		delivery->owed_ns += mul_u64_u32_div(used_ns - margin_ns, speed, full_speed);
	}
	if (delivery->owed_ns < LEAST_REFUND_NS)
		return 0;
	return ss_ticks_within(delivery->owed_ns + REFUND_COST_NS);
}

u64 ss_delivery_claim(struct ss_delivery *delivery, u64 ticks, u32 speed, u32 full_speed)
{
	if (!(delivery->fresh_ns | delivery->owed_ns | delivery->forgiven_ns))
		return 0;
	return work_out_claim(delivery, ticks, speed, full_speed);
}

bool ss_delivery_claim_is_large(u64 claim_ticks, u64 budget_ticks)
{
	return claim_ticks > div_u64(budget_ticks, 2 * SHORTFALL_PARTS) +
				     ss_ticks_within(LEAST_REFUND_NS + REFUND_COST_NS);
}

void ss_delivery_refunded(struct ss_delivery *delivery, u64 ticks)
{
	const u64 refund_ns = ss_duration_ns(ticks);

	delivery->refunded_ns += refund_ns;
	delivery->owed_ns += REFUND_COST_NS;
	delivery->owed_ns -= min(delivery->owed_ns, refund_ns);
}

void ss_delivery_waive(struct ss_delivery *delivery)
{
	delivery->owed_ns = 0;
}

static void add_due(struct ss_tally *tally, u64 due_ns)
{
	const bool begins = !tally->due_ns;

	tally->due_ns += due_ns;
	if (unlikely(begins) && !xchg(&audits_wanted, true))
		ss_chores_request();
}

void ss_delivery_ran_out(struct ss_delivery *delivery, u64 budget_ticks, unsigned int cpu)
{
	struct ss_tally *tally = &delivery->tally;
	const u64 budget_ns = ss_duration_ns(budget_ticks);

	add_due(tally, budget_ns);
	if (!ss_speed_is_charged(cpu))
		tally->unchecked_ns += budget_ns;
	if (likely(delivery->owed_ns < LEAST_REFUND_NS))
		return;
	tally->lost_ns += min(delivery->owed_ns, budget_ns);
	delivery->owed_ns = 0;
}

void ss_delivery_unserved(struct ss_delivery *delivery, u64 ticks, u64 budget_ticks, u32 speed_ppm)
{
	add_due(&delivery->tally, ss_duration_ns(budget_ticks));
	delivery->tally.unserved_ns += ss_duration_ns(ticks);
	delivery->tally.slowed_to_ppm = speed_ppm;
}

bool ss_delivery_wants_audits(void)
{
	return READ_ONCE(audits_wanted);
}

void ss_delivery_want_audits(bool wanted)
{
	smp_store_mb(audits_wanted, wanted);
}

static void split_losses(const struct ss_tally *tally, u32 speed_ppm, u64 *lost_ns)
{
	const u64 ran_ns = tally->unchecked_ns - min(tally->unchecked_ns, tally->lost_ns);
	const u64 taken_ns = ss_theft_ns(&tally->theft) ?: 1;

	lost_ns[SLOTSHIFT_BY_THREAD] =
		mul_u64_u64_div_u64(tally->lost_ns, tally->theft.by_threads_ns, taken_ns);
	lost_ns[SLOTSHIFT_BY_SWITCHES] =
		mul_u64_u64_div_u64(tally->lost_ns, tally->theft.by_switches_ns, taken_ns);
	lost_ns[SLOTSHIFT_BY_INTERRUPTS] =
		tally->lost_ns - lost_ns[SLOTSHIFT_BY_THREAD] - lost_ns[SLOTSHIFT_BY_SWITCHES];
	lost_ns[SLOTSHIFT_BY_FREQUENCY] = mul_u64_u32_div(ran_ns, SS_PPM - speed_ppm, SS_PPM);
}

bool ss_delivery_judge(struct slotshift_delivery *totals, const struct ss_tally *tally,
		       u32 speed_ppm)
{
	struct slotshift_shortfall shortfall = {
		.at_ns = ktime_get_ns(),
		.due_ns = tally->due_ns,
		.speed_ppm = tally->unserved_ns ? tally->slowed_to_ppm : speed_ppm,
		.switch_ns = div64_u64(tally->switches_ns, tally->switches ?: 1),
		.allowed_switch_ns = ss_grid.switch_ns,
	};
	u64 lost_ns[SLOTSHIFT_CAUSES];

	totals->due_ns += tally->due_ns;
	split_losses(tally, speed_ppm, lost_ns);
	shortfall.lost_ns = tally->lost_ns + lost_ns[SLOTSHIFT_BY_FREQUENCY] + tally->unserved_ns;
	if (shortfall.lost_ns <= div_u64(tally->due_ns, SHORTFALL_PARTS) + ss_grid.margin_ns)
		return false;

	for (int cause = 0; cause < SLOTSHIFT_CAUSES; cause++)
		totals->lost_ns[cause] += lost_ns[cause];
	/* Nobody was charged for this, and it is among the lost slots. */
	lost_ns[SLOTSHIFT_BY_FREQUENCY] += tally->unserved_ns;
	for (int cause = 0; cause < SLOTSHIFT_CAUSES; cause++) {
		if (lost_ns[cause] > lost_ns[shortfall.cause])
			shortfall.cause = cause;
	}
	if (shortfall.cause == SLOTSHIFT_BY_THREAD)
		shortfall.thread = tally->theft.thief;
	totals->shortfalls++;
	totals->latest = shortfall;
	return true;
}
