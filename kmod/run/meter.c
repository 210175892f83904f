// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The module's worker and the way from one vCPU to the next are not counted: they are the cost of
 * switching, which every promise includes. Where turns are finer than slots, time is added for
 * each switch, and what one takes beyond that counts too.
 */
#include "run/meter.h"

#include "platform/frequency.h"
#include "platform/worker.h"
#include "record/grid.h"

/* No probe sees a thread enter its guest, or leave it. This is what both take in the lab. */
#define VISIT_TO_GUEST_NS 3000
/* The counters are too slow to read at every switch. */
#define SAMPLE_INTERVAL_NS (125 * NSEC_PER_MSEC)

static noinline void blame(struct ss_meter *meter, const struct task_struct *task, u64 taken_ns)
{
	struct ss_theft theft = { .by_threads_ns = taken_ns, .lead_ns = taken_ns };

	if (ss_is_worker(task))
		return;
	ss_task_describe(task, &theft.thief);
	ss_theft_add(&meter->theft, &theft);
}

/*
 * A thread of a lower rank is on its way out, unless it stays for long. Then the fair server or RT
 * throttling has put it there.
 */
static void end_stretch(struct ss_thread *turn, const struct task_struct *task, u64 now_ns)
{
	struct ss_meter *meter = &turn->meter;

	if (task != turn->task) {
		const s64 taken_ns =
			now_ns - max(READ_ONCE(meter->since_ns), READ_ONCE(turn->woke_ns));

		if (unlikely(taken_ns >= ss_grid.slot_ns / 2 ||
			     (ss_outranks_vcpus(task) && taken_ns > 0)))
			blame(meter, task, taken_ns);
	}
	WRITE_ONCE(meter->since_ns, now_ns);
}

u64 ss_meter_switch(struct ss_thread *turn, const struct task_struct *from)
{
	u64 now_ns;

	if (!ss_wants_to_run(turn))
		return 0;
	now_ns = ktime_get_ns();
	end_stretch(turn, from, now_ns);
	return now_ns;
}

/* A policy that has just been given up may have left the core slow for a moment. */
static noinline void begin_sample(struct ss_meter *meter, u64 now_ns)
{
	const bool governed = ss_speed_is_charged(smp_processor_id());

	meter->next_sample_ns = now_ns + SAMPLE_INTERVAL_NS;
	meter->sampling = !governed && !meter->governed;
	meter->governed = governed;
	if (meter->sampling)
		meter->sample = ss_cycles_here();
}

static noinline void end_sample(struct ss_meter *meter, struct ss_vcpu *vcpu)
{
	meter->sampling = false;
	ss_delivery_add_sample(&vcpu->delivery, meter->sample, ss_cycles_here());
}

void ss_meter_judge_switch(struct ss_thread *thread, u64 took_ns)
{
	struct ss_vcpu *vcpu = thread->vcpu;

	ss_delivery_switched(&vcpu->delivery, took_ns + VISIT_TO_GUEST_NS, vcpu->terms.budget);
}

void ss_meter_reset(struct ss_meter *meter)
{
	WRITE_ONCE(meter->since_ns, ktime_get_ns());
	meter->sampling = false;
}

void ss_meter_start(struct ss_thread *turn, u64 now_ns)
{
	WRITE_ONCE(turn->meter.since_ns, now_ns);
	if (unlikely(now_ns >= turn->meter.next_sample_ns))
		begin_sample(&turn->meter, now_ns);
}

void ss_meter_read(struct ss_thread *turn, u64 now_ns)
{
	struct ss_meter *meter;

	if (!turn)
		return;
	meter = &turn->meter;
	if (turn->task != current && ss_wants_to_run(turn))
		end_stretch(turn, current, now_ns);
	if (unlikely(meter->sampling))
		end_sample(meter, turn->vcpu);
	if (ss_theft_ns(&meter->theft)) {
		ss_delivery_add_theft(&turn->vcpu->delivery, &meter->theft);
		meter->theft = (struct ss_theft){ 0 };
	}
}
