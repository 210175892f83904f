// SPDX-License-Identifier: GPL-2.0-or-later
#include "line.h"

struct ss_sporadic *ss_sporadic_of(const struct ss_core *core, uint32_t owner)
{
	for (uint32_t i = 0; i < core->line.count; i++) {
		if (core->line.guests[i].owner == owner)
			return &core->line.guests[i];
	}
	return NULL;
}

static int64_t in_bucket(const struct ss_sporadic *guest, uint64_t ticks)
{
	return (int64_t)(ticks * guest->terms.period);
}

static void fill(const struct ss_core *core, struct ss_sporadic *guest)
{
	guest->bucket = ss_level_at(core, guest, core->now);
	guest->filled_at = core->now;
}

static void pay(struct ss_core *core, struct ss_sporadic *guest, uint64_t ticks)
{
	guest->bucket -= in_bucket(guest, ticks);
	core->line.paid = ss_min(core->line.paid + ticks, ss_most_paid(core));
}

/* Also if no job is there to switch back to. Admission counts on that time staying free. */
static void pay_for_leaving(struct ss_core *core, struct ss_sporadic *guest)
{
	pay(core, guest, core->costs.switch_ticks);
}

/* The part of a budget that is there for a rest which is not worth a timer. */
static uint32_t spare_part(const struct ss_sporadic *guest)
{
	return guest->terms.surplus / 3;
}

uint64_t ss_line_burst(const struct ss_core *core)
{
	uint64_t ticks = core->line.paid;

	for (uint32_t i = 0; i < core->line.count; i++) {
		const struct ss_sporadic *guest = &core->line.guests[i];

		if (guest->changes_at != SS_NEVER)
			return core->line.burst;
		ticks += ss_divide_up(ss_positive_part(ss_level_at(core, guest, core->now)),
				      guest->terms.period);
	}
	return ticks;
}

static void answer_first(struct ss_core *core, struct ss_sporadic *guest, uint64_t at)
{
	const struct ss_response response = { guest->owner, guest->open[0].count, guest->open[0].at,
					      at, guest->in_excess };

	if (core->line.respond)
		core->line.respond(core->report_context, &response);
	memmove(guest->open, guest->open + 1, --guest->open_count * sizeof(*guest->open));
	guest->in_excess &= guest->open_count != 0;
}

static void open_event(struct ss_core *core, struct ss_sporadic *guest)
{
	struct ss_open_event *end = guest->open + guest->open_count;

	if (!guest->terms.budget)
		return;
	guest->wants = true;
	guest->silent_from = core->now + (uint64_t)SS_SILENT_PERIODS * guest->terms.period;
	ss_cut(core, core->now);
	/* Until the guest has run, more news of an event is no new one. */
	if (guest->open_count && end[-1].due >= guest->terms.budget)
		return;
	if (guest->open_count == SS_OPEN_EVENTS) {
		end[-1].count++;
		return;
	}
	*end = (struct ss_open_event){ core->now, guest->terms.budget, 1 };
	guest->open_count++;
}

void ss_interrupt(struct ss_core *core, uint32_t owner)
{
	struct ss_sporadic *guest = ss_sporadic_of(core, owner);

	if (guest && !guest->halted)
		open_event(core, guest);
}

void ss_block(struct ss_core *core, uint32_t owner)
{
	struct ss_sporadic *guest = ss_sporadic_of(core, owner);

	if (!guest || guest->halted)
		return;
	fill(core, guest);
	guest->blocked = true;
	ss_cut(core, core->now);
}

static void join(struct ss_core *core, struct ss_sporadic *guest)
{
	guest->ticket = core->line.tickets++;
	guest->at_head = guest->terms.budget;
}

bool ss_line_follow(struct ss_core *core, uint32_t owner, bool halted)
{
	struct ss_sporadic *guest = ss_sporadic_of(core, owner);

	if (!guest || (guest->halted || guest->blocked) == halted)
		return guest;
	fill(core, guest);
	ss_cut(core, core->now);
	if (halted) {
		while (guest->open_count)
			answer_first(core, guest, core->now);
		if (guest->remaining)
			pay_for_leaving(core, guest);
		guest->remaining = 0;
		guest->wants = false;
	} else if (guest->blocked) {
		join(core, guest);
	} else {
		open_event(core, guest);
	}
	guest->halted = halted;
	guest->blocked = false;
	return true;
}

/*
 * A whole turn would leave the bucket just what two events cost, and nothing for a wake-up that is
 * dearer than usual. So it is short while events keep coming.
 */
static uint32_t turn_unasked(const struct ss_core *core, const struct ss_sporadic *guest)
{
	const struct ss_sporadic_terms *terms = &guest->terms;

	if (core->now >= guest->silent_from)
		return terms->budget;
	return (uint32_t)ss_min(terms->budget, ss_max(ss_divide_up(terms->budget, SS_BUCKET_EVENTS),
						      2ULL * terms->surplus));
}

/* Returns when its bucket will allow a turn, if it has to wait for that. */
static uint64_t grant(struct ss_core *core, struct ss_sporadic *guest)
{
	const uint64_t price = ss_price_of(core, &guest->terms);
	int64_t lack;

	fill(core, guest);
	if (guest->remaining && !guest->wants)
		return SS_NEVER;
	lack = in_bucket(guest, guest->wants ? price : SS_BUCKET_EVENTS * price) - guest->bucket;
	if (lack > 0) {
		guest->in_excess |= guest->wants;
		return core->now + ss_divide_up((uint64_t)lack, price);
	}
	if (guest->remaining) {
		pay_for_leaving(core, guest);
	} else {
		join(core, guest);
		guest->is_fresh = true;
	}
	guest->remaining = guest->wants ? guest->terms.budget : turn_unasked(core, guest);
	guest->wants = false;
	return SS_NEVER;
}

static struct ss_sporadic *first_in_line(const struct ss_core *core, uint32_t *waiting)
{
	struct ss_sporadic *first = NULL;

	*waiting = 0;
	for (uint32_t i = 0; i < core->line.count; i++) {
		struct ss_sporadic *guest = &core->line.guests[i];

		if (!guest->remaining || guest->blocked)
			continue;
		++*waiting;
		if (!first || guest->ticket < first->ticket)
			first = guest;
	}
	return first;
}

struct ss_sporadic *ss_line_head(struct ss_core *core, uint64_t *ticks)
{
	uint64_t next_grant = SS_NEVER;
	struct ss_sporadic *head;
	uint32_t waiting;

	core->line.changes_at = ss_take_on_terms(core);
	for (uint32_t i = 0; i < core->line.count; i++) {
		struct ss_sporadic *guest = &core->line.guests[i];

		if (guest->terms.budget && !guest->halted && !guest->blocked)
			next_grant = ss_min(next_grant, grant(core, guest));
	}
	head = first_in_line(core, &waiting);
	if (!head) {
		core->line.changes_at = ss_min(core->line.changes_at, next_grant);
		return NULL;
	}
	if (!head->at_head) {
		join(core, head);
		head = first_in_line(core, &waiting);
	}
	*ticks = waiting > 1 ? ss_min(head->remaining, head->at_head) : head->remaining;
	return head;
}

/*
 * A loss cannot wait for spare time, so it is repaid at once. Whoever took the time has made room
 * for that. Switching beyond the first is its own, and is repaid only from its bucket.
 */
uint32_t ss_line_credit(struct ss_core *core, struct ss_losses losses)
{
	struct ss_sporadic *guest = ss_sporadic_of(core, core->decision.job.owner);
	const uint64_t turn =
		(core->decision.until - core->now) * core->decision.speed / core->full_speed;
	uint32_t included;
	uint32_t taken;
	uint32_t lost;

	if (!guest)
		return 0;
	included = (uint32_t)ss_min(losses.switching,
				    guest->is_fresh ? guest->terms.surplus - spare_part(guest) : 0);
	guest->is_fresh = false;
	taken = (uint32_t)ss_min(losses.taken, ss_max(turn, guest->terms.budget));
	lost = taken + (guest->bucket > in_bucket(guest, turn)
				? (uint32_t)ss_min(losses.switching - included, turn)
				: 0);
	guest->remaining += lost;
	guest->at_head += lost;
	for (uint32_t i = 0; i < guest->open_count; i++)
		guest->open[i].due += lost;
	guest->bucket += in_bucket(guest, taken);
	pay(core, guest, ss_min(losses.caused, guest->terms.period));
	core->repaid += lost;
	return included;
}

bool ss_line_charge(struct ss_core *core, uint64_t until, uint32_t speed)
{
	struct ss_sporadic *guest = ss_sporadic_of(core, core->decision.job.owner);
	uint32_t work;
	uint32_t spared;

	if (!guest)
		return false;
	speed = (uint32_t)ss_min(speed, core->full_speed);
	work = (uint32_t)ss_min((until - core->now) * speed / core->full_speed, guest->remaining);
	core->use.work_since += (uint64_t)work * core->full_speed;
	spared = (uint32_t)ss_max(spare_part(guest), core->clock.switch_ticks / 2);
	if (until != core->decision.until ||
	    ss_min(guest->remaining, guest->at_head) > work + spared)
		spared = 0;
	while (guest->open_count && guest->open[0].due <= work + spared)
		answer_first(core, guest,
			     ss_min(until, core->now + (uint64_t)guest->open[0].due *
							       core->full_speed / speed));
	for (uint32_t i = 0; i < guest->open_count; i++)
		guest->open[i].due -= (uint32_t)ss_min(guest->open[i].due, work);
	guest->remaining = guest->remaining <= work + spared ? 0 : guest->remaining - work;
	guest->at_head = guest->at_head <= work + spared ? 0 : guest->at_head - work;
	guest->bucket = ss_level_at(core, guest, until) - in_bucket(guest, work);
	guest->filled_at = until;
	if (guest->remaining)
		return false;
	pay_for_leaving(core, guest);
	core->decision.until = until;
	return true;
}

bool ss_line_is_still(const struct ss_core *core)
{
	for (uint32_t i = 0; i < core->line.count; i++) {
		if (!core->line.guests[i].halted || core->line.guests[i].changes_at != SS_NEVER)
			return false;
	}
	return true;
}
