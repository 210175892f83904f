// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Few kernels account for the time of interrupts, and Debian's do not, so probes time them. The
 * module's own steps and timers are the cost of switching, and are overlooked. But one interrupt
 * can serve other timers too, and those whose period divides the slot do so at every switch. So
 * each timer is timed as a part of its own. Linux's tick falls on the slot grid on every healthy
 * core, so where it comes with a step it is overlooked with it.
 */
#include "run/irq_meter.h"

#include <linux/jiffies.h>
#include <linux/math64.h>
#include <linux/module.h>
#include <linux/sched/clock.h>

#include "record/grid.h"
#include "run/meter.h"

/*
 * No probe sees the way to a handler and back, so these are what it takes in the lab. From a guest
 * it holds a VM exit and an entry.
 */
#define DETOUR_NS 700
#define DETOUR_FROM_GUEST_NS 2400
/* Later kernels set the timer hardware anew only on the way back. */
#define LATE_REARM_NS (IS_ENABLED(CONFIG_HRTIMER_REARM_DEFERRED) ? 600 : 0)
/* How late a step is in the lab when nothing holds it up. */
#define USUAL_LATENESS_NS 2000

/* The interrupt that is being handled. Times are by sched_clock(). */
struct timed_irq {
	/* When this part began, or 0 if it is overlooked. */
	u64 since_ns;
	/* This part's timer, if it has one yet. It may be freed before the part ends. */
	const void *timer_function;
	u64 expiry_ns;
	/*
	 * What the parts before it took, or how late they made the turn that a step has begun; and
	 * apart from that, what the tick took. Both are 0 between interrupts.
	 */
	u64 taken_ns;
	u64 tick_ns;
	/* A margin after the last part that was neither overlooked nor a tick. */
	u64 disturbed_until_ns;
	bool holds_up_turn;
	bool partly_overlooked;
	/* False between interrupts, since a step can also come in one that no probe sees. */
	bool follows_another;
};

static DEFINE_PER_CPU(struct timed_irq, timed_irqs);

/* Every switch runs these probes, so all that one by itself does not need is out of line. */
void ss_irq_begins(const struct ss_thread *turn)
{
	const u64 now_ns = sched_clock();

	__this_cpu_write(timed_irqs.since_ns, now_ns);
	__this_cpu_write(timed_irqs.timer_function, NULL);
	__this_cpu_write(timed_irqs.partly_overlooked, false);
	__this_cpu_write(timed_irqs.follows_another,
			 now_ns < __this_cpu_read(timed_irqs.disturbed_until_ns));
	/* A thread that outranks the turn is blamed for its interrupts too. */
	__this_cpu_write(timed_irqs.holds_up_turn,
			 turn && (likely(turn->task == current) ||
				  (ss_wants_to_run(turn) && !ss_outranks_vcpus(current))));
}

/* Linux does not export its tick's timer, but lets it expire on whole ticks. */
static bool serves_tick(const struct timed_irq *irq)
{
	u64 expiry_ns = irq->expiry_ns;

	return irq->timer_function && !do_div(expiry_ns, TICK_NSEC);
}

static noinline void end_part(void)
{
	struct timed_irq *irq = this_cpu_ptr(&timed_irqs);
	const bool overlooked =
		!irq->since_ns || within_module((unsigned long)irq->timer_function, THIS_MODULE);
	const bool tick = serves_tick(irq);
	/* Last, since the turn also loses the time that those took. */
	const u64 now_ns = sched_clock();

	if (overlooked) {
		irq->partly_overlooked = true;
	} else if (tick) {
		irq->tick_ns += now_ns - irq->since_ns;
	} else {
		irq->taken_ns += now_ns - irq->since_ns;
		irq->disturbed_until_ns = now_ns + ss_grid.margin_ns;
	}
	irq->since_ns = now_ns;
}

void ss_irq_serves_timer(const struct hrtimer *timer)
{
	if (unlikely(__this_cpu_read(timed_irqs.timer_function)))
		end_part();
	__this_cpu_write(timed_irqs.timer_function, ACCESS_PRIVATE(timer, function));
	__this_cpu_write(timed_irqs.expiry_ns, hrtimer_get_expires(timer));
}

/* Timers that were served before a step took from the turn that ends only until it was due. */
static noinline void split_earlier_parts(struct ss_thread *turn, u64 late_ns)
{
	struct timed_irq *irq = this_cpu_ptr(&timed_irqs);
	const u64 overdue_ns = min(irq->taken_ns, late_ns);

	if (turn && irq->holds_up_turn)
		turn->meter.theft.by_interrupts_ns += irq->taken_ns - overdue_ns;
	irq->taken_ns = overdue_ns;
	irq->follows_another = true;
}

void ss_irq_takes_step(struct ss_thread *turn, u64 now_ns, u64 due_ns)
{
	slotshift_overlook_interrupt();
	if (unlikely(__this_cpu_read(timed_irqs.taken_ns)))
		split_earlier_parts(turn, now_ns - min(now_ns, due_ns));
}

/*
 * An interrupt holds up the next one too: the core may be on its way back to idle, and Linux lets
 * its timers wait after many have come at once. More than a margin is a broken promise instead.
 */
void ss_irq_hands_over(struct ss_thread *next, u64 late_ns)
{
	next->meter.switch_is_judged =
		ss_delivery_judges_switch(&next->vcpu->delivery, next->vcpu->terms.budget);
	if (unlikely(__this_cpu_read(timed_irqs.follows_another)))
		__this_cpu_write(
			timed_irqs.taken_ns,
			min(late_ns - min_t(u64, late_ns, USUAL_LATENESS_NS), ss_grid.margin_ns));
}

static u64 taken_by_irq(const struct ss_thread *turn, const struct timed_irq *irq, u64 way_back_ns)
{
	if (turn->task != current && turn->meter.switch_is_judged)
		return 0;
	/* A step would have come this way in any case, and may have begun another turn. */
	if (irq->partly_overlooked)
		return irq->taken_ns;
	if (!irq->holds_up_turn)
		return 0;
	return irq->taken_ns + irq->tick_ns + way_back_ns +
	       (current->flags & PF_VCPU ? DETOUR_FROM_GUEST_NS : DETOUR_NS);
}

static noinline void charge_irq(struct ss_thread *turn, u64 way_back_ns)
{
	struct timed_irq *irq = this_cpu_ptr(&timed_irqs);

	end_part();
	if (ss_wants_to_run(turn))
		turn->meter.theft.by_interrupts_ns += taken_by_irq(turn, irq, way_back_ns);
	irq->since_ns = 0;
	irq->taken_ns = 0;
	irq->tick_ns = 0;
}

static __always_inline void end_irq(struct ss_thread *turn, u64 way_back_ns)
{
	__this_cpu_write(timed_irqs.follows_another, false);
	if (__this_cpu_read(timed_irqs.since_ns) | __this_cpu_read(timed_irqs.taken_ns) |
	    __this_cpu_read(timed_irqs.tick_ns))
		charge_irq(turn, way_back_ns);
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
}
EXPORT_SYMBOL_GPL(slotshift_overlook_interrupt);
