// SPDX-License-Identifier: GPL-2.0-or-later
#include "line_terms.h"

struct ss_sporadic *ss_find_sporadic(const struct ss_core *core, uint64_t id)
{
	for (uint32_t i = 0; i < core->line.count; i++) {
		if (core->line.guests[i].id == id)
			return &core->line.guests[i];
	}
	return NULL;
}

/*
 * Its bucket lacks as much as it did, or it could take its burst twice. One that is new and runs
 * gets a turn at once, since an event may have come just before.
 */
static void take_on(struct ss_core *core, struct ss_sporadic *guest)
{
	const bool is_new = !guest->terms.budget;
	const int64_t full = (int64_t)(SS_BUCKET_EVENTS * ss_price_of(core, &guest->terms));
	const int64_t held = is_new ? 0 : ss_level_at(core, guest, core->now) / guest->terms.period;
	const int64_t room = (int64_t)(SS_BUCKET_EVENTS * ss_price_of(core, &guest->coming));

	guest->terms = guest->coming;
	guest->changes_at = SS_NEVER;
	guest->is_counted_on = false;
	if (!guest->terms.budget) {
		*guest = core->line.guests[--core->line.count];
		return;
	}
	guest->bucket = ss_min_signed(held + (int64_t)ss_positive_part(room - full), room) *
			guest->terms.period;
	guest->filled_at = core->now;
	guest->wants |= is_new && !guest->halted;
	guest->at_head = (uint32_t)ss_min(guest->at_head, guest->terms.budget);
	guest->remaining = (uint32_t)ss_min(guest->remaining, guest->terms.budget);
	for (uint32_t i = 0; i < guest->open_count; i++)
		guest->open[i].due = (uint32_t)ss_min(guest->open[i].due, guest->terms.budget);
}

uint64_t ss_take_on_terms(struct ss_core *core)
{
	uint64_t next = SS_NEVER;
	bool replaced = false;

	for (uint32_t i = core->line.count; i--;) {
		struct ss_sporadic *guest = &core->line.guests[i];

		if (guest->changes_at > core->now) {
			next = ss_min(next, guest->changes_at);
			continue;
		}
		replaced |= guest->terms.budget != 0;
		take_on(core, guest);
	}
	if (replaced)
		ss_reckon_overhead(core);
	return next;
}

void ss_set_terms(struct ss_core *core, const struct ss_identity *who,
		  struct ss_sporadic_terms terms, uint64_t at)
{
	struct ss_sporadic *guest;

	ss_take_on_terms(core);
	guest = ss_find_sporadic(core, who->id);
	if (!guest && !terms.budget)
		return;
	if (!guest) {
		guest = &core->line.guests[core->line.count++];
		*guest = (struct ss_sporadic){
			.id = who->id, .owner = who->owner, .filled_at = core->now, .halted = true
		};
	}
	guest->coming = terms;
	guest->changes_at = at;
	if (at <= core->now)
		take_on(core, guest);
}

uint64_t ss_sporadic_ticks(const struct ss_core *core, uint64_t cycle, uint64_t but_id)
{
	uint64_t ticks = 0;

	for (uint32_t i = 0; i < core->line.count; i++) {
		const struct ss_sporadic *guest = &core->line.guests[i];

		if (guest->id != but_id && guest->coming.budget)
			ticks += ss_divide_up(cycle * guest->coming.budget, guest->coming.period);
	}
	return ticks;
}

void ss_assume_coming_terms(struct ss_core *copy)
{
	for (uint32_t i = copy->line.count; i--;) {
		if (copy->line.guests[i].changes_at != SS_NEVER)
			take_on(copy, &copy->line.guests[i]);
	}
}

void ss_assume_steady_line(struct ss_core *copy)
{
	if (ss_runs_sporadic(copy) && !copy->decision.delays)
		ss_cut(copy, copy->now);
	copy->line.count = 0;
	copy->slowed_by_overhead = true;
}
