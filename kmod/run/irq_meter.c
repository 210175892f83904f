// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Few kernels account for the time of interrupts, and Debian's do not, so probes time them. The
 * module's own steps and timers are the cost of switching, and are overlooked. But one interrupt
 * can serve other timers too, and those whose period divides the slot do so at every switch. So
 * each timer is timed as a part of its own. Linux's tick falls on the slot grid on every healthy
 * core, so where it comes with a step it is overlooked with it.
 */
#include "run/irq_meter.h"

#include <linux/export.h>
#include <linux/jiffies.h>
#include <linux/math64.h>
#include <linux/sched/clock.h>

#include "platform/hard_timer.h"
#include "record/grid.h"
#include "run/meter.h"

/*
 * No probe sees the way to a handler and back, so these are what it takes in the lab. From a guest
 * it holds a VM exit and an entry.
 */
#define DETOUR_NS 600
#define DETOUR_FROM_GUEST_NS 2400
/* Later kernels set the timer hardware anew only on the way back. */
#define LATE_REARM_NS (IS_ENABLED(CONFIG_HRTIMER_REARM_DEFERRED) ? 600 : 0)
/* How late a step is in the lab when nothing holds it up. */
#define USUAL_LATENESS_NS 2000

/* The interrupt that is being handled. All zeros in one that no probe sees. */
struct timed_irq {
	/* By sched_clock(): when this part began, or 0 if it is overlooked. */
	u64 since_ns;
	/* When this part's timer was due, or 0 if there is none yet. */
	u64 expiry_ns;
	/* What the parts before it took. */
	u64 earlier_parts_ns;
	u64 tick_ns;
	bool holds_up_turn;
	bool partly_overlooked;
	bool follows_another;
};

static DEFINE_PER_CPU(struct timed_irq, timed_irqs);
/* By sched_clock(): when the last part ended that was neither overlooked nor a tick. */
static DEFINE_PER_CPU(u64, last_irq_ns);

void ss_irq_begins(const struct ss_thread *turn)
{
	const u64 now_ns = sched_clock();

	*this_cpu_ptr(&timed_irqs) = (struct timed_irq){
		.since_ns = now_ns,
		/* A thread that outranks the turn is blamed for its interrupts too. */
		.holds_up_turn = ss_wants_to_run(turn) &&
				 (turn->task == current || !ss_outranks_vcpus(current)),
		.follows_another = now_ns - __this_cpu_read(last_irq_ns) < ss_grid.margin_ns,
	};
}

/* Linux does not export its tick's timer, but lets it expire on whole ticks. */
static bool serves_tick(const struct timed_irq *irq)
{
	u64 expiry_ns = irq->expiry_ns;

	return expiry_ns && !do_div(expiry_ns, TICK_NSEC);
}

static noinline void end_part(struct timed_irq *irq)
{
	const u64 now_ns = sched_clock();

	if (irq->since_ns && serves_tick(irq)) {
		irq->tick_ns += now_ns - irq->since_ns;
	} else if (irq->since_ns) {
		irq->earlier_parts_ns += now_ns - irq->since_ns;
		__this_cpu_write(last_irq_ns, now_ns);
	}
	irq->since_ns = now_ns;
}

void ss_irq_serves_timer(const struct hrtimer *timer)
{
	struct timed_irq *irq = this_cpu_ptr(&timed_irqs);

	if (irq->expiry_ns)
		end_part(irq);
	irq->expiry_ns = hrtimer_get_expires(timer);
	if (ss_hard_timer_is_ours(timer))
		slotshift_overlook_interrupt();
}

/* Timers that were served before a step took from the turn that ends only until it was due. */
void ss_irq_takes_step(struct ss_thread *turn, u64 now_ns, u64 due_ns)
{
	struct timed_irq *irq = this_cpu_ptr(&timed_irqs);
	u64 overdue_ns;

	slotshift_overlook_interrupt();
	if (likely(!irq->earlier_parts_ns))
		return;
	overdue_ns = min(irq->earlier_parts_ns, now_ns - min(now_ns, due_ns));
	if (turn && irq->holds_up_turn)
		turn->meter.theft.by_interrupts_ns += irq->earlier_parts_ns - overdue_ns;
	irq->earlier_parts_ns = overdue_ns;
}

/*
 * An interrupt holds up the next one too: the core may be on its way back to idle, and Linux lets
 * its timers wait after many have come at once. More than a margin is a broken promise instead.
 */
void ss_irq_hands_over(struct ss_thread *next, u64 late_ns)
{
	struct timed_irq *irq = this_cpu_ptr(&timed_irqs);

	next->meter.switch_is_judged =
		ss_delivery_judges_switch(&next->vcpu->delivery, next->vcpu->terms.budget);
	if (unlikely(irq->follows_another || irq->earlier_parts_ns))
		irq->earlier_parts_ns =
			min(late_ns - min_t(u64, late_ns, USUAL_LATENESS_NS), ss_grid.margin_ns);
}

static void charge_irq(struct ss_thread *turn, const struct timed_irq *irq, u64 way_back_ns)
{
	u64 taken_ns = irq->earlier_parts_ns;

	if (turn->task != current && turn->meter.switch_is_judged)
		return;
	/* A step would have come this way in any case, and may have begun another turn. */
	if (!irq->partly_overlooked) {
		if (!irq->holds_up_turn)
			return;
		taken_ns += irq->tick_ns + way_back_ns +
			    (current->flags & PF_VCPU ? DETOUR_FROM_GUEST_NS : DETOUR_NS);
	}
	turn->meter.theft.by_interrupts_ns += taken_ns;
}

static void end_irq(struct ss_thread *turn, u64 way_back_ns)
{
	struct timed_irq *irq = this_cpu_ptr(&timed_irqs);

	if (irq->since_ns)
		end_part(irq);
	if (ss_wants_to_run(turn))
		charge_irq(turn, irq, way_back_ns);
	/* A step can also come in an interrupt that no probe sees. */
	*irq = (struct timed_irq){ 0 };
}

void ss_irq_ends(struct ss_thread *turn)
{
	end_irq(turn, 0);
}

void ss_timer_irq_ends(struct ss_thread *turn)
{
	end_irq(turn, LATE_REARM_NS);
}

void slotshift_overlook_interrupt(void)
{
	__this_cpu_write(timed_irqs.since_ns, 0);
	__this_cpu_write(timed_irqs.partly_overlooked, true);
}
EXPORT_SYMBOL_GPL(slotshift_overlook_interrupt);
