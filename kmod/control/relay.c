// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/relay.h"

#include <linux/cpu.h>
#include <linux/kthread.h>
#include <linux/slab.h>

#include "control/binding.h"
#include "platform/chores.h"
#include "platform/priority.h"
#include "run/triggers.h"

enum {
	FIRST_SEAT,
	SECOND_SEAT,
	SEATS
};

struct courier {
	struct ss_relay *relay;
	struct task_struct *task;
	unsigned int cpu;
	/* When the thread leaves its seat: in each period, or for a move the tick itself. */
	u64 leaves;
};

struct ss_relay {
	struct rt_mutex mutex;
	struct ss_vcpu *vcpu;
	/* Under the mutex. */
	struct ss_vcpu *present;
	/* 0 for a move. */
	u32 period;
	struct courier couriers[SEATS];
};

static u64 tick_now(void)
{
	return ss_tick_at(ktime_get_ns());
}

static u32 phase_of(const struct ss_relay *relay, u64 tick)
{
	u32 phase;

	div_u64_rem(tick, relay->period, &phase);
	return phase;
}

static struct ss_vcpu *seat_at(const struct ss_relay *relay, u64 tick)
{
	const u64 phase = relay->period ? phase_of(relay, tick) : tick;

	return phase >= relay->couriers[FIRST_SEAT].leaves &&
			       phase < relay->couriers[SECOND_SEAT].leaves
		       ? relay->vcpu->second
		       : relay->vcpu;
}

/* When a seat's job is released, for a thread that set out for it at a tick. */
static u64 due_at(const struct ss_relay *relay, const struct ss_vcpu *seat, u64 tick)
{
	const u64 leaves = relay->couriers[SECOND_SEAT].leaves;
	u32 phase;

	if (!relay->period)
		return leaves;
	phase = phase_of(relay, tick);
	if (seat != relay->vcpu)
		return tick - phase + seat->spec.terms.second_opens;
	return tick - phase + (phase >= leaves ? relay->period : 0);
}

static void set_away(struct ss_vcpu *seat, bool away)
{
	if (seat->away == away)
		return;
	raw_spin_lock_irq(&seat->cpu->lock);
	seat->away = away;
	ss_review_at_once(seat);
	raw_spin_unlock_irq(&seat->cpu->lock);
}

/* Its core took it for halted meanwhile, and would not count a budget that passed as lost. */
static void count_late_arrival(struct ss_vcpu *seat, u64 due_ns)
{
	const u64 now_ns = ktime_get_ns();

	if (now_ns <= due_ns)
		return;
	raw_spin_lock_irq(&seat->cpu->lock);
	if (ss_wants_to_run(seat->thread))
		seat->account.blocked_ns += now_ns - due_ns;
	raw_spin_unlock_irq(&seat->cpu->lock);
}

/* It goes by the clock alone, so a courier that comes late does no harm. */
static void catch_up_relay(struct ss_relay *relay)
{
	const u64 tick = tick_now();
	struct ss_thread *thread = relay->present->thread;
	struct ss_vcpu *seat = seat_at(relay, tick);

	if (seat == relay->present)
		return;
	relay->present = seat;
	if (!thread)
		return;
	ss_thread_carry(thread, seat);
	count_late_arrival(seat, ss_start_ns(due_at(relay, seat, tick)));
	set_away(seat, false);
}

/* KTIME_MAX if the thread will not leave this seat again. */
static ktime_t next_errand(const struct courier *courier, u64 tick)
{
	const struct ss_relay *relay = courier->relay;
	u64 next = courier->leaves;

	if (relay->period)
		next += tick - phase_of(relay, tick);
	if (next <= tick)
		next += relay->period;
	return next > tick ? ss_start_ns(next) : KTIME_MAX;
}

static int run_courier(void *data)
{
	struct courier *courier = data;
	struct ss_relay *relay = courier->relay;

	while (!kthread_should_stop()) {
		ktime_t next = next_errand(courier, tick_now());

		rt_mutex_lock(&relay->mutex);
		catch_up_relay(relay);
		rt_mutex_unlock(&relay->mutex);
		if (next == KTIME_MAX)
			ss_chores_request();
		/* A suspend takes its core offline all the same, and Linux lets it go elsewhere. */
		if (raw_smp_processor_id() != courier->cpu) {
			cpus_read_lock();
			set_cpus_allowed_ptr(current, cpumask_of(courier->cpu));
			cpus_read_unlock();
		}
		set_current_state(TASK_IDLE);
		if (!kthread_should_stop())
			schedule_hrtimeout_range(&next, 0, HRTIMER_MODE_ABS_PINNED_HARD);
		__set_current_state(TASK_RUNNING);
	}
	return 0;
}

static bool hire(struct courier *courier, struct ss_relay *relay, unsigned int cpu)
{
	struct task_struct *task = kthread_create_on_node(run_courier, courier, cpu_to_node(cpu),
							  "slotshift-relay/%u", cpu);

	if (IS_ERR(task))
		return false;
	kthread_bind(task, cpu);
	ss_priority_set(task, SCHED_FIFO, MAX_RT_PRIO - 1);
	courier->relay = relay;
	courier->task = task;
	courier->cpu = cpu;
	return true;
}

struct ss_relay *ss_relay_make(const struct slotshift_terms *terms, unsigned int first_cpu,
			       unsigned int second_cpu)
{
	struct ss_relay *relay = kzalloc(sizeof(*relay), GFP_KERNEL);

	if (!relay)
		return NULL;
	/* No thread changes cores while any CPU comes or goes, and that outlasts any latency. */
	cpu_hotplug_disable();
	rt_mutex_init(&relay->mutex);
	relay->period = terms->second_budget ? terms->period : 0;
	relay->couriers[FIRST_SEAT].leaves = terms->closes;
	relay->couriers[SECOND_SEAT].leaves = terms->second_closes;
	if (hire(&relay->couriers[SECOND_SEAT], relay, second_cpu) &&
	    (!relay->period || hire(&relay->couriers[FIRST_SEAT], relay, first_cpu)))
		return relay;
	ss_relay_free(relay);
	return NULL;
}

void ss_relay_start(struct ss_relay *relay, struct ss_vcpu *vcpu, u64 moves_at)
{
	if (!relay->period)
		relay->couriers[SECOND_SEAT].leaves = moves_at;
	relay->vcpu = vcpu;
	relay->present = vcpu->second;
	ss_for_each_seat(seat, vcpu)
		seat->relay = relay;
	set_away(vcpu, vcpu->second->thread);
	for (int i = 0; i < SEATS; i++) {
		if (relay->couriers[i].task)
			wake_up_process(relay->couriers[i].task);
	}
}

void ss_relay_free(struct ss_relay *relay)
{
	for (int i = 0; i < SEATS; i++) {
		if (relay->couriers[i].task)
			kthread_stop(relay->couriers[i].task);
	}
	ss_for_each_seat(seat, relay->vcpu)
		seat->relay = NULL;
	kfree(relay);
	cpu_hotplug_enable();
}

bool ss_relay_is_over(const struct ss_relay *relay)
{
	return !relay->period && tick_now() >= relay->couriers[SECOND_SEAT].leaves;
}

struct ss_vcpu *ss_relay_hold(struct ss_vcpu *vcpu)
{
	struct ss_relay *relay = vcpu->relay;

	if (!relay)
		return vcpu;
	rt_mutex_lock(&relay->mutex);
	if (ss_relay_is_over(relay))
		catch_up_relay(relay);
	return relay->present;
}

void ss_relay_let_go(struct ss_vcpu *vcpu)
{
	struct ss_relay *relay = vcpu->relay;

	if (!relay)
		return;
	/* The holder may have bound or unbound it. */
	ss_for_each_seat(seat, vcpu)
		set_away(seat, seat != relay->present && relay->present->thread);
	rt_mutex_unlock(&relay->mutex);
}
