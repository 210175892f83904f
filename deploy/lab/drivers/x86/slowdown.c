// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Makes a lower frequency real. A busy core at frequency f runs up a debt of 1 - f/fmax of the time
 * that passes, and pays it by spinning in a timer interrupt. The interrupt's own cost counts as
 * payment. A payment gives way to any other timer, as a slow core takes interrupts on time, and an
 * idle core is left alone, or it would never reach a deep state.
 */
#include <linux/hrtimer.h>
#include <linux/percpu.h>
#include <linux/sched.h>

#include "kernels.h"
#include "labhw.h"

/* The length of a payment, which bounds the gap that it makes and the error in any job's work. */
#define PAYMENT_NS 40000
/* The least time between payments, so that the core makes progress even if they are cut short. */
#define RESPITE_NS 20000
/* A payment is this late only while the emulator runs another CPU. A stopped core owes none. */
#define OVERDUE_NS 200000
/* The ways that cannot be timed, in instructions: from the timer's callback back to a thread, and
 * from KVM's tracepoint into a guest. */
#define RETURN_INSTRUCTIONS 650
#define ENTRY_INSTRUCTIONS 200
/* Each sample moves the median of the way to that tracepoint by so much. */
#define MEDIAN_STEP_NS 20

#define TOP_MHZ LAB_MHZ(LAB_TOP_STEP)

#define DEBTORS 16

struct debtor {
	pid_t thread;
	s64 debt_ns;
};

struct slowdown {
	struct hrtimer timer;
	/* During a switch, which may change the frequency, this is the next task already. */
	struct task_struct *task;
	unsigned int lost_mhz; /* fmax - f */
	bool owing;	       /* busy and slow, since since_ns */
	u64 since_ns;
	/* Whose debt this is, and those of the threads before it, by their ids. */
	pid_t thread;
	s64 debt_ns;
	struct debtor debtors[DEBTORS];
	/* When a guest's last payment ended, until it is entered, and how long that usually takes.
	 */
	u64 paid_ns;
	u64 to_entry_ns;
	/* When the guest last left, and when its thread was switched in. 0 after a payment. */
	u64 exited_ns;
	u64 switched_ns;
};

static DEFINE_PER_CPU(struct slowdown, slowdowns);

static void accrue(struct slowdown *s, u64 now_ns)
{
	const u64 stopped_ns = max_t(u64, s->since_ns, hrtimer_get_expires(&s->timer)) + OVERDUE_NS;

	if (s->owing)
		s->debt_ns += (s64)(min(now_ns, stopped_ns) - s->since_ns) * s->lost_mhz / TOP_MHZ;
	s->since_ns = now_ns;
}

/* The debt swings between plus and minus this. It goes on growing during a payment. */
static s64 swing_ns(const struct slowdown *s)
{
	return PAYMENT_NS / 2 * (TOP_MHZ - s->lost_mhz) / TOP_MHZ;
}

static ktime_t next_payment(const struct slowdown *s)
{
	s64 wait_ns = (swing_ns(s) - s->debt_ns) * TOP_MHZ / s->lost_mhz;

	return s->since_ns + max_t(s64, wait_ns, RESPITE_NS);
}

static u64 next_timer_ns(const struct hrtimer *timer)
{
	struct hrtimer_clock_base *base = timer->base;
	const typeof(timer->node) *next;
	u64 expires_ns;

	raw_spin_lock(&base->cpu_base->lock);
	next = lab_first_timer(base);
	expires_ns = next ? next->expires : KTIME_MAX;
	raw_spin_unlock(&base->cpu_base->lock);
	return expires_ns;
}

static enum hrtimer_restart pay(struct hrtimer *timer)
{
	struct slowdown *s = container_of(timer, struct slowdown, timer);
	const bool in_guest = current->flags & PF_VCPU;
	u64 return_ns = in_guest ? s->to_entry_ns + lab_instruction_ns * ENTRY_INSTRUCTIONS
				 : lab_instruction_ns * RETURN_INSTRUCTIONS;
	/* Had the timer been held up for long, that time was not spent on this interrupt. */
	u64 start_ns = max_t(u64, hrtimer_get_expires(timer), ktime_get_ns() - RESPITE_NS / 2);
	u64 end_ns;

	accrue(s, start_ns);
	end_ns = start_ns + (s->debt_ns + swing_ns(s)) * TOP_MHZ / (TOP_MHZ - s->lost_mhz);
	lab_spin_until(min(end_ns - return_ns, next_timer_ns(timer)));
	end_ns = ktime_get_ns();
	s->paid_ns = in_guest ? end_ns : 0;
	s->exited_ns = 0;
	s->switched_ns = 0;
	accrue(s, end_ns + return_ns);
	s->debt_ns -= s->since_ns - start_ns;
	hrtimer_set_expires(timer, next_payment(s));
	return HRTIMER_RESTART;
}

/* The way differs with the kernel and its boot line: nohz_full nearly doubles it. */
static void time_way_to_entry(struct slowdown *s)
{
	const u64 took_ns = ktime_get_ns() - s->paid_ns;

	if (!s->to_entry_ns)
		s->to_entry_ns = took_ns;
	s->to_entry_ns += took_ns > s->to_entry_ns ? MEDIAN_STEP_NS : -MEDIAN_STEP_NS;
}

/*
 * No payment can slow a switch down, which has interrupts off. If its debt were paid later, that
 * would be in a guest's time, where no scheduler can tell it from the guest's own work.
 */
static void forgive_switch(struct slowdown *s, u64 since_ns, u64 now_ns)
{
	if (s->owing && since_ns)
		s->debt_ns -= min_t(u64, now_ns - since_ns, PAYMENT_NS) * s->lost_mhz / TOP_MHZ;
}

static void on_guest_entry(void *unused)
{
	struct slowdown *s = this_cpu_ptr(&slowdowns);

	if (s->paid_ns)
		time_way_to_entry(s);
	if (s->switched_ns)
		forgive_switch(s, s->switched_ns, ktime_get_ns());
	s->paid_ns = 0;
	s->exited_ns = 0;
	s->switched_ns = 0;
}

static void on_guest_exit(void *unused)
{
	struct slowdown *s = this_cpu_ptr(&slowdowns);

	if (s->owing)
		s->exited_ns = ktime_get_ns();
}

/* Else threads that take turns in step with the payments would always pay for each other. */
static void change_debtor(struct slowdown *s, const struct task_struct *task)
{
	const struct debtor next = s->debtors[task->pid % DEBTORS];

	if (task->pid == s->thread)
		return;
	s->debtors[s->thread % DEBTORS] = (struct debtor){ s->thread, s->debt_ns };
	s->thread = task->pid;
	s->debt_ns = next.thread == task->pid ? next.debt_ns : 0;
}

static void update(struct slowdown *s, bool busy, unsigned int lost_mhz)
{
	accrue(s, ktime_get_ns());
	s->lost_mhz = lost_mhz;
	s->owing = busy && lost_mhz;
	if (s->owing)
		change_debtor(s, s->task ?: current);
	if (s->owing)
		hrtimer_start(&s->timer, next_payment(s), HRTIMER_MODE_ABS_PINNED_HARD);
	else
		hrtimer_try_to_cancel(&s->timer);
}

void lab_slow_down(unsigned int step)
{
	struct slowdown *s = this_cpu_ptr(&slowdowns);

	lab_tell_scheduler(step);
	if (lab_exact && smp_processor_id() != LAB_HOUSEKEEPING_CPU)
		update(s, !is_idle_task(s->task ?: current), TOP_MHZ - LAB_MHZ(step));
}

/*
 * Forced idling happens in a thread of its own, so no switch to the idle task announces it. A
 * payment that is due is made first: stretches too short for one would else pile up a long one.
 */
void lab_pause_slowdown(void)
{
	struct slowdown *s = this_cpu_ptr(&slowdowns);
	u64 began_ns;

	if (s->owing)
		update(s, false, s->lost_mhz);
	if (s->debt_ns <= swing_ns(s))
		return;
	began_ns = ktime_get_ns();
	lab_spin_until(min_t(u64, began_ns + s->debt_ns + swing_ns(s), next_timer_ns(&s->timer)));
	s->debt_ns -= ktime_get_ns() - began_ns;
}

static void on_switch(void *unused, bool preempt, struct task_struct *from, struct task_struct *to,
		      unsigned int from_state)
{
	struct slowdown *s = this_cpu_ptr(&slowdowns);

	s->task = to;
	s->paid_ns = 0;
	s->switched_ns = s->lost_mhz ? ktime_get_ns() : 0;
	forgive_switch(s, s->switched_ns ? s->exited_ns : 0, s->switched_ns);
	s->exited_ns = 0;
	if (s->lost_mhz && s->owing == is_idle_task(to)) {
		update(s, !is_idle_task(to), s->lost_mhz);
	} else if (s->owing) {
		accrue(s, ktime_get_ns());
		change_debtor(s, to);
	}
}

int lab_slowdown_init(void)
{
	unsigned int cpu;

	for_each_possible_cpu(cpu) {
		struct hrtimer *timer = &per_cpu(slowdowns, cpu).timer;

		hrtimer_setup(timer, pay, CLOCK_MONOTONIC, HRTIMER_MODE_ABS_PINNED_HARD);
	}
	if (!lab_exact)
		return 0;
	return lab_trace("sched_switch", on_switch)
		       ?: lab_trace_guests(on_guest_entry, on_guest_exit);
}
