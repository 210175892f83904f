// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Tames virtual time, with an interrupt as a beat of 122 us.
 *
 * The emulator runs one CPU at a time and prefers the first, so a busy housekeeping CPU would hold
 * up the managed cores' timers for many slots. While it is busy, it gives away every other beat.
 *
 * That is still too coarse for turns of 100 us, so measurements hush that CPU. One that wants it
 * loaded instead uses threads that give way by themselves, with PAUSE. While there is such a load,
 * and a managed core has short turns, other ordinary threads get only the end of each beat.
 *
 * When all CPUs are idle, the clock jumps to the next timer, so a wait for the host's files could
 * use up any time-out at once. While a 9p request is open, the beat keeps those jumps small.
 */
#include <linux/hrtimer.h>
#include <linux/ptrace.h>
#include <linux/sched.h>

#include <asm/irq_regs.h>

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
static bool beating, urgent_thread_waits;
static unsigned int beats, open_requests, last_request_beat;
static unsigned int load_beats_left, short_turn_beats_left;
static struct hrtimer yield_timer;

static void set_beating(bool wanted)
{
	if (beating != wanted)
		lab_switch_beat(wanted);
	beating = wanted;
}

static bool interrupted_a_pause(void)
{
	struct pt_regs *registers = get_irq_regs();

	return user_mode(registers) && lab_follows_pause(instruction_pointer(registers));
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

/*
 * The emulator comes back to this CPU at every timer, so one has to end the wait. An urgent thread
 * that wakes ends it too, or beats that follow closely would keep it off the CPU.
 */
static void yield_most_of_beat(void)
{
	const ktime_t until = ktime_get() + YIELDED_NS;

	hrtimer_start(&yield_timer, until, HRTIMER_MODE_ABS_PINNED_HARD);
	while (ktime_get() < until && !READ_ONCE(urgent_thread_waits))
		cpu_relax();
}

static void on_beat(void)
{
	bool busy = !is_idle_task(current) || need_resched(), give_way, has_short_turns;

	raw_spin_lock(&lock);
	lab_acknowledge_beat();
	give_way = ++beats % 2;
	if (beats - last_request_beat > PATIENCE_BEATS)
		open_requests = 0;
	set_beating(busy || open_requests);
	has_short_turns = short_turn_beats_left;
	short_turn_beats_left -= has_short_turns;
	raw_spin_unlock(&lock);
	load_beats_left -= !!load_beats_left;
	if (interrupted_a_pause())
		load_beats_left = LOAD_BEATS;
	else if (load_beats_left && has_short_turns && busy && !is_urgent(current))
		yield_most_of_beat();
	/* On PAUSE the emulator goes on to the next CPU, until the next beat. */
	else if (busy && give_way)
		cpu_relax();
}

static void on_wakeup(void *unused, struct task_struct *task)
{
	if (task_cpu(task) == LAB_HOUSEKEEPING_CPU && is_urgent(task))
		WRITE_ONCE(urgent_thread_waits, true);
}

static void on_switch(void *unused, bool preempt, struct task_struct *from, struct task_struct *to,
		      unsigned int from_state)
{
	if (smp_processor_id() != LAB_HOUSEKEEPING_CPU)
		WRITE_ONCE(short_turn_beats_left, SHORT_TURN_BEATS);
	else
		WRITE_ONCE(urgent_thread_waits, false);
	/* `from` tells nothing: the thread of a hush stops being idle with no switch. */
	if (smp_processor_id() != LAB_HOUSEKEEPING_CPU || is_idle_task(to))
		return;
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
