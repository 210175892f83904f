// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/incidents.h"

#define SPANS_AFTER_WORST 4

static struct slotshift_incident incidents[SLOTSHIFT_MAX_INCIDENTS];
static u32 incident_count;

static u64 first_logged_from(struct ss_cpu *cpu, u64 tick)
{
	u64 high = READ_ONCE(cpu->schedule.log.count);
	struct slotshift_span span;
	u64 low = 0;

	while (low < high) {
		const u64 middle = low + (high - low) / 2;
		u64 sequence = middle;

		if (ss_cpu_read_log(cpu, &sequence, &span) && span.start < tick)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static void copy_spans(struct ss_cpu *cpu, struct slotshift_incident *incident)
{
	const u64 end = first_logged_from(cpu, ss_tick_at(incident->worst_ns)) + SPANS_AFTER_WORST;
	u64 next = end - min_t(u64, end, SLOTSHIFT_INCIDENT_SPANS);
	struct slotshift_span span;

	for (; ss_cpu_read_log(cpu, &next, &span) && next < end; next++) {
		span.start = ss_start_ns(span.start);
		span.end = ss_start_ns(span.end);
		incident->spans[incident->span_count++] = span;
	}
}

void ss_incident_keep(const struct ss_vcpu *vcpu, struct ss_cpu *cpu, const struct ss_tally *tally)
{
	struct slotshift_incident *incident;

	/* How the trouble began is worth most, so it is the newest that makes way. */
	incident_count = min(incident_count + 1, SLOTSHIFT_MAX_INCIDENTS);
	incident = &incidents[incident_count - 1];
	memset(incident, 0, sizeof(*incident));
	incident->vcpu = vcpu->spec.id;
	incident->cpu = cpu->id;
	incident->shortfall = vcpu->delivery.latest;
	incident->worst_ns = tally->worst_ns ?: incident->shortfall.at_ns;
	if (tally->has_culprit)
		incident->culprit = tally->culprit;
	memcpy(incident->label, vcpu->spec.label, sizeof(incident->label));
	memcpy(incident->taken_ns, tally->taken_ns, sizeof(incident->taken_ns));
	copy_spans(cpu, incident);
}

const struct slotshift_incident *ss_incident_at(u32 index)
{
	return index < incident_count ? &incidents[index] : NULL;
}

void ss_incidents_forget(void)
{
	incident_count = 0;
}
