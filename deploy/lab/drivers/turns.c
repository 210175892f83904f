// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Tames virtual time, with an interrupt as a beat of 122 us.
 *
 * The emulator runs one CPU at a time and prefers the first, so a busy housekeeping CPU would hold
 * up the managed cores' timers for many slots. So after a beat that it had, it gives one away.
 *
 * That is still too coarse for turns of 100 us, so measurements hush that CPU. One that wants it
 * loaded instead uses threads that give way by themselves, with PAUSE. While there is such a load,
 * and a managed core has short turns, other ordinary threads get only the end of each beat.
 *
 * When all CPUs are idle, the clock jumps to the next timer, so a wait for the host's files could
 * use up any time-out at once. While a 9p request is open, the beat keeps those jumps small.
 */
#include <linux/hrtimer.h>
#include <linux/irq_work.h>
#include <linux/ptrace.h>
#include <linux/sched.h>
#include <linux/sched/task_stack.h>

#include "kernels.h"
#include "labhw.h"
#include "machine.h"

/* A request that a signal cut short reports no reply, and is given up after about four seconds. */
#define PATIENCE_BEATS 32768
/* A load is taken to go on for about 50 ms after it was seen, and short turns for 0.5 ms. */
#define LOAD_BEATS 400
#define SHORT_TURN_BEATS 4
#define YIELDED_NS (100 * NSEC_PER_USEC)

static DEFINE_RAW_SPINLOCK(lock);
static bool beating, gave_way, urgent_thread_waits;
static unsigned int beats, open_requests, last_request_beat;
static unsigned int load_beats_left, short_turn_beats_left;
static ktime_t last_beat;
static struct hrtimer yield_timer;

static void set_beating(bool wanted)
{
	if (beating != wanted)
		lab_switch_beat(wanted);
	beating = wanted;
}

/* The emulator comes back to such a thread right after its PAUSE, so it is stopped there. */
static bool gives_way_itself(void)
{
	return current->mm && lab_follows_pause(instruction_pointer(task_pt_regs(current)));
}

/* The kernel's own chores have priority 1. */
static bool is_urgent(const struct task_struct *task)
{
	return task->rt_priority > 1;
}

static enum hrtimer_restart on_yield_timer(struct hrtimer *timer)
{
	return HRTIMER_NORESTART;
}

static bool gets_only_end_of_beat(const struct task_struct *task)
{
	return load_beats_left && READ_ONCE(short_turn_beats_left) && !is_urgent(task);
}

/*
 * The emulator comes back to this CPU at every timer, so one has to end the wait. An urgent thread
 * that wakes ends it too, or beats that follow closely would keep it off the CPU.
 */
static void yield_most_of_beat(void)
{
	const ktime_t until = last_beat + YIELDED_NS;

	if (ktime_get() < until)
		hrtimer_start(&yield_timer, until, HRTIMER_MODE_ABS_PINNED_HARD);
	while (ktime_get() < until && !READ_ONCE(urgent_thread_waits))
		cpu_relax();
}

/* Not in the switch itself, which holds the run queue's lock. */
static void after_switch(struct irq_work *work)
{
	if (!gives_way_itself() && gets_only_end_of_beat(current))
		yield_most_of_beat();
}

static void on_beat(void)
{
	const bool busy = !is_idle_task(current) || need_resched(), had_it = !gave_way;

	last_beat = ktime_get();
	raw_spin_lock(&lock);
	lab_acknowledge_beat();
	if (++beats - last_request_beat > PATIENCE_BEATS)
		open_requests = 0;
	set_beating(busy || open_requests);
	raw_spin_unlock(&lock);
	gave_way = true;
	if (gives_way_itself())
		load_beats_left = LOAD_BEATS;
	else if (busy && gets_only_end_of_beat(current))
		yield_most_of_beat();
	else if (busy && had_it)
		cpu_relax(); /* The emulator goes on to the next CPU, until the next timer. */
	else
		gave_way = false;
	load_beats_left -= !!load_beats_left;
	short_turn_beats_left -= !!short_turn_beats_left;
}

static void on_wakeup(void *unused, struct task_struct *task)
{
	if (task_cpu(task) == LAB_HOUSEKEEPING_CPU && is_urgent(task))
		WRITE_ONCE(urgent_thread_waits, true);
}

static void on_switch(void *unused, bool preempt, struct task_struct *from, struct task_struct *to,
		      unsigned int from_state)
{
	static struct irq_work work = IRQ_WORK_INIT_HARD(after_switch);

	if (smp_processor_id() != LAB_HOUSEKEEPING_CPU) {
		WRITE_ONCE(short_turn_beats_left, SHORT_TURN_BEATS);
		return;
	}
	WRITE_ONCE(urgent_thread_waits, false);
	/* `from` tells nothing: the thread of a hush stops being idle with no switch. */
	if (is_idle_task(to))
		return;
	if (gets_only_end_of_beat(to))
		irq_work_queue(&work);
	raw_spin_lock(&lock);
	set_beating(true);
	raw_spin_unlock(&lock);
}

static void count_requests(int change)
{
	unsigned long flags;

	raw_spin_lock_irqsave(&lock, flags);
	open_requests = max((int)open_requests + change, 0);
	last_request_beat = beats;
	set_beating(true);
	raw_spin_unlock_irqrestore(&lock, flags);
}

static void on_request(void *unused, void *client, s8 type, int tag)
{
	count_requests(1);
}

static void on_reply(void *unused, void *client, s8 type, int tag, int error)
{
	count_requests(-1);
}

int lab_turns_init(void)
{
	if (!lab_exact)
		return 0;
	hrtimer_setup(&yield_timer, on_yield_timer, CLOCK_MONOTONIC, HRTIMER_MODE_ABS_PINNED_HARD);
	if (lab_beat_init(on_beat))
		return -EBUSY;
	if (lab_trace("sched_switch", on_switch) || lab_trace("sched_wakeup", on_wakeup) ||
	    lab_trace("9p_client_req", on_request) || lab_trace("9p_client_res", on_reply))
		return -ENOENT;
	return 0;
}
