// SPDX-License-Identifier: GPL-2.0-or-later
#include "run/io_share.h"

#include "platform/hard_timer.h"
#include "platform/worker.h"
#include "record/events.h"
#include "record/grid.h"
#include "record/histogram.h"
#include "run/account.h"

/* Below the threads of the host's interrupts, which bring the packets. */
#define QUICKEST_IO_PRIORITY 45
#define SPARE_IO_PRIORITY 30
/* The spare time of this long can be had at once. */
#define SPARE_PERIOD_NS (8 * NSEC_PER_MSEC)
/* Of the late waits within this long, one is reported. */
#define LATE_IO_NEWS_NS NSEC_PER_SEC

struct ss_io_cpu __percpu *ss_io_cpus __read_mostly;

static void fill_bucket(struct ss_io_bucket *bucket, u64 now_ns)
{
	const u64 passed_ns = now_ns - min(now_ns, bucket->as_of_ns);

	bucket->level_ns =
		min_t(s64, bucket->level_ns + mul_u64_u32_div(passed_ns, bucket->ppm, SS_PPM),
		      bucket->depth_ns);
	bucket->as_of_ns += passed_ns;
}

/* It went on filling while the time was taken. */
static void drain_bucket(struct ss_io_bucket *bucket, u64 taken_ns, u64 now_ns)
{
	fill_bucket(bucket, now_ns - taken_ns);
	bucket->level_ns -= taken_ns;
	fill_bucket(bucket, now_ns);
}

static u64 empty_at_ns(const struct ss_io_bucket *bucket)
{
	return bucket->as_of_ns +
	       div_u64((ss_positive_part(bucket->level_ns) + 2) * SS_PPM, SS_PPM - bucket->ppm);
}

static u64 full_at_ns(const struct ss_io_bucket *bucket)
{
	return bucket->as_of_ns +
	       div_u64((bucket->depth_ns - bucket->level_ns) * SS_PPM, bucket->ppm);
}

/* The one that a share runs on, or NULL. */
static struct ss_io_bucket *bucket_in_use(struct ss_io_share *share)
{
	if (share->rank == SS_IO_ORDINARY)
		return NULL;
	return share->rank == SS_IO_OWN ? &share->bucket : &share->cpu->spare;
}

unsigned int ss_io_priority(const struct ss_io_share *share)
{
	if (share->rank != SS_IO_OWN)
		return share->rank == SS_IO_SPARE ? SPARE_IO_PRIORITY : 0;
	return QUICKEST_IO_PRIORITY - ilog2(share->held.io.period_ns / SLOTSHIFT_MIN_IO_PERIOD_NS);
}

/* A thread that sleeps keeps its priority until it wakes. */
static void follow_rank(struct ss_io_thread *thread)
{
	struct ss_io_cpu *cpu = thread->share->cpu;

	if (!thread->runnable || thread->task->rt_priority == ss_io_priority(thread->share))
		return;
	list_move_tail(&thread->stale, &cpu->stale);
	cpu->asker = thread->share;
	ss_worker_ask(cpu->id, SS_TEND_IO_THREADS);
}

static noinline void report_late_io(struct ss_io_share *share, u64 wait_ns, u64 now_ns,
				    enum slotshift_cause cause)
{
	struct slotshift_shortfall *latest = &share->held.latest;
	const bool in_excess = cause == SLOTSHIFT_BY_EXCESS;
	const bool was_in_excess = latest->cause == SLOTSHIFT_BY_EXCESS;
	const bool is_news = !latest->at_ns || now_ns > latest->at_ns + LATE_IO_NEWS_NS ||
			     (was_in_excess && !in_excess);

	if (!is_news && (in_excess != was_in_excess || wait_ns <= latest->wait_ns))
		return;
	*latest = (struct slotshift_shortfall){
		.at_ns = is_news ? now_ns : latest->at_ns,
		.wait_ns = wait_ns,
		.latency_ns = share->held.io.period_ns,
		.cause = cause,
		.wait_cause = cause,
		.speed_ppm = SS_PPM,
	};
	if (cause == SLOTSHIFT_BY_THREAD)
		latest->thread = share->cpu->hog;
	if (is_news)
		ss_event_post(&(struct slotshift_event){ SLOTSHIFT_IO_NEWS, share->cpu->id });
}

/* Counts and judges its wait so far, which goes on. */
static void book_wait(struct ss_io_share *share, u64 now_ns)
{
	struct ss_io_stretch *stretch = &share->stretch;
	const u64 since_ns = stretch->waits_since_ns;
	const u64 promised_ns = share->held.io.period_ns + ss_grid.margin_ns;

	if (!since_ns || now_ns <= since_ns)
		return;
	stretch->waits_since_ns = now_ns;
	stretch->waited_ns += now_ns - since_ns;
	stretch->unjudged_ns += now_ns - since_ns;
	if (share->rank == SS_IO_OWN)
		stretch->own_wait_ns += now_ns - since_ns;
	if (unlikely(stretch->own_wait_ns > promised_ns)) {
		share->held.late += stretch->own_wait_ns - (now_ns - since_ns) <= promised_ns;
		report_late_io(share, stretch->own_wait_ns, now_ns,
			       share->cpu->hog_until_ns + stretch->own_wait_ns > now_ns
				       ? SLOTSHIFT_BY_THREAD
				       : SLOTSHIFT_BY_INTERRUPTS);
		stretch->unjudged_ns = 0;
	} else if (unlikely(stretch->overran && stretch->unjudged_ns > promised_ns)) {
		share->held.late++;
		share->held.late_in_excess++;
		report_late_io(share, stretch->waited_ns, now_ns, SLOTSHIFT_BY_EXCESS);
		stretch->unjudged_ns = 0;
	}
}

static void set_rank(struct ss_io_share *share, enum ss_io_rank rank, u64 now_ns)
{
	struct ss_io_thread *thread;

	book_wait(share, now_ns);
	share->rank = rank;
	share->stretch.overran |= rank != SS_IO_OWN;
	share->stretch.own_wait_ns = share->stretch.own_work_ns = 0;
	list_for_each_entry(thread, &share->threads, in_share)
		follow_rank(thread);
}

static void book_run(struct ss_io_cpu *cpu, u64 now_ns)
{
	const u64 ran_ns = now_ns - min(now_ns, cpu->booked_ns);
	struct ss_io_share *share = cpu->running ? cpu->running->share : NULL;

	cpu->booked_ns = now_ns;
	if (!share)
		return;
	share->held.used_ns += ran_ns;
	if (bucket_in_use(share))
		drain_bucket(bucket_in_use(share), ran_ns, now_ns);
	share->stretch.own_work_ns += ran_ns;
	if (share->stretch.own_work_ns >= share->held.io.budget_ns)
		share->stretch.own_wait_ns = share->stretch.own_work_ns = 0;
}

/* Lowers the share that runs as far as it has to. Returns when to look at it again. */
static u64 rank_running(struct ss_io_cpu *cpu, u64 now_ns)
{
	struct ss_io_share *share = cpu->running ? cpu->running->share : NULL;
	struct ss_io_bucket *bucket;

	while (share && (bucket = bucket_in_use(share))) {
		fill_bucket(bucket, now_ns);
		if (bucket->level_ns > 0)
			return empty_at_ns(bucket);
		share->held.exhaustions += share->rank == SS_IO_OWN;
		cpu->raises_at_ns = min(cpu->raises_at_ns, full_at_ns(&share->bucket));
		set_rank(share, share->rank + 1, now_ns);
	}
	return KTIME_MAX;
}

static void raise_refilled(struct ss_io_cpu *cpu, u64 now_ns)
{
	struct ss_io_share *share;

	cpu->raises_at_ns = KTIME_MAX;
	list_for_each_entry(share, &cpu->shares, on_cpu) {
		if (share->rank == SS_IO_OWN)
			continue;
		if (full_at_ns(&share->bucket) <= now_ns)
			set_rank(share, SS_IO_OWN, now_ns);
		else
			cpu->raises_at_ns = min(cpu->raises_at_ns, full_at_ns(&share->bucket));
	}
}

/* On that CPU. Returns when its timer is next needed. */
static u64 rank_shares(struct ss_io_cpu *cpu, u64 now_ns)
{
	u64 empty_ns;

	if (now_ns >= cpu->raises_at_ns)
		raise_refilled(cpu, now_ns);
	empty_ns = rank_running(cpu, now_ns);
	return min(empty_ns, cpu->raises_at_ns);
}

static enum hrtimer_restart look_at_buckets(struct hrtimer *timer)
{
	struct ss_io_cpu *cpu = container_of(timer, struct ss_io_cpu, timer);
	const u64 now_ns = ktime_get_ns();
	u64 next_ns;

	/* Its CPU has gone offline. */
	if (cpu->id != smp_processor_id())
		return HRTIMER_NORESTART;
	raw_spin_lock(&cpu->lock);
	book_run(cpu, now_ns);
	next_ns = rank_shares(cpu, now_ns);
	raw_spin_unlock(&cpu->lock);
	hrtimer_set_expires(timer, next_ns);
	return next_ns == KTIME_MAX ? HRTIMER_NORESTART : HRTIMER_RESTART;
}

void ss_io_wake(struct ss_io_thread *thread, u64 now_ns)
{
	struct ss_io_share *share = thread->share;

	if (list_empty(&thread->in_share))
		return;
	if (!thread->runnable && !share->runnable++)
		share->stretch = (struct ss_io_stretch){ .waits_since_ns = now_ns,
							 .overran = share->rank != SS_IO_OWN };
	thread->runnable = true;
	follow_rank(thread);
}

static void note_io_sleep(struct ss_io_thread *thread)
{
	struct ss_io_share *share = thread->share;

	if (!thread->runnable)
		return;
	thread->runnable = false;
	if (--share->runnable)
		return;
	ss_histogram_add(&share->held.waits, share->stretch.waited_ns);
	share->stretch.waits_since_ns = 0;
}

static void take_cpu_from_current(struct ss_io_cpu *cpu, bool sleeps, u64 now_ns)
{
	const u64 ran_ns = now_ns - min(now_ns, cpu->switched_ns);

	if (ran_ns > ss_grid.margin_ns && !is_idle_task(current)) {
		ss_task_describe(current, &cpu->hog);
		cpu->hog_until_ns = now_ns;
	}
	if (cpu->asker && ss_is_worker(current)) {
		drain_bucket(&cpu->asker->bucket, ran_ns, now_ns);
		cpu->asker = NULL;
	}
	book_run(cpu, now_ns);
	cpu->switched_ns = now_ns;
	if (!cpu->running)
		return;
	cpu->running->share->stretch.waits_since_ns = now_ns;
	if (sleeps)
		note_io_sleep(cpu->running);
}

void ss_io_switch(struct ss_io_cpu *cpu, bool sleeps, struct ss_io_thread *to)
{
	const u64 now_ns = ktime_get_ns();
	u64 next_ns;

	raw_spin_lock(&cpu->lock);
	take_cpu_from_current(cpu, sleeps, now_ns);
	cpu->running = to && !list_empty(&to->in_share) ? to : NULL;
	if (cpu->running) {
		ss_io_wake(to, now_ns);
		book_wait(to->share, now_ns);
		to->share->stretch.waits_since_ns = 0;
	}
	next_ns = rank_shares(cpu, now_ns);
	/* A timer that comes for nothing costs less than starting it anew at every switch. */
	if (next_ns != KTIME_MAX &&
	    (!hrtimer_is_queued(&cpu->timer) || next_ns < hrtimer_get_expires(&cpu->timer)))
		hrtimer_start(&cpu->timer, next_ns, HRTIMER_MODE_ABS_PINNED_HARD);
	raw_spin_unlock(&cpu->lock);
}

void ss_io_leave(struct ss_io_thread *thread)
{
	struct ss_io_share *share = thread->share;
	struct ss_io_cpu *cpu = share->cpu;

	if (list_empty(&thread->in_share))
		return;
	if (cpu->running == thread) {
		cpu->running = NULL;
		share->stretch.waits_since_ns = ktime_get_ns();
	}
	note_io_sleep(thread);
	share->held.threads--;
	list_del_init(&thread->in_share);
	list_move_tail(&thread->stale, &cpu->stale);
}

void ss_io_judge_wait(struct ss_io_share *share, const struct task_struct *running)
{
	struct ss_io_cpu *cpu = share->cpu;
	const u64 now_ns = ktime_get_ns();

	if (running && !is_idle_task(running) && now_ns > cpu->switched_ns + ss_grid.margin_ns) {
		ss_task_describe(running, &cpu->hog);
		cpu->hog_until_ns = now_ns;
	}
	book_wait(share, now_ns);
}

u32 ss_io_taken_ppm(const struct ss_io_cpu *cpu, const struct ss_io_share *but)
{
	const struct ss_io_share *share;
	u32 ppm = 0;

	list_for_each_entry(share, &cpu->shares, on_cpu)
		ppm += share == but ? 0 : share->bucket.ppm;
	return ppm;
}

static void size_spare(struct ss_io_cpu *cpu)
{
	cpu->spare.ppm = SLOTSHIFT_IO_CAP_PPM - ss_io_taken_ppm(cpu, NULL);
	cpu->spare.depth_ns = mul_u64_u32_div(SPARE_PERIOD_NS, cpu->spare.ppm, SS_PPM);
}

void ss_io_state_terms(struct ss_io_share *share, const struct slotshift_io *terms)
{
	struct ss_io_cpu *cpu = share->cpu;
	const u64 now_ns = ktime_get_ns();

	if (list_empty(&cpu->shares))
		cpu->switched_ns = now_ns;
	list_move_tail(&share->on_cpu, &cpu->shares);
	share->held.io = *terms;
	share->bucket =
		(struct ss_io_bucket){ terms->budget_ns, now_ns, terms->budget_ns,
				       div_u64((u64)terms->budget_ns * SS_PPM, terms->period_ns) };
	size_spare(cpu);
	set_rank(share, SS_IO_OWN, now_ns);
}

void ss_io_end_share(struct ss_io_share *share)
{
	list_del(&share->on_cpu);
	if (share->cpu->asker == share)
		share->cpu->asker = NULL;
	size_spare(share->cpu);
}

int ss_io_cpus_init(void)
{
	unsigned int id;

	ss_io_cpus = alloc_percpu(struct ss_io_cpu);
	if (!ss_io_cpus)
		return -ENOMEM;
	for_each_possible_cpu(id) {
		struct ss_io_cpu *cpu = per_cpu_ptr(ss_io_cpus, id);

		raw_spin_lock_init(&cpu->lock);
		rt_mutex_init(&cpu->mutex);
		cpu->id = id;
		INIT_LIST_HEAD(&cpu->shares);
		INIT_LIST_HEAD(&cpu->stale);
		cpu->raises_at_ns = KTIME_MAX;
		ss_hard_timer_init(&cpu->timer, look_at_buckets);
	}
	return 0;
}

void ss_io_cpus_exit(void)
{
	unsigned int id;

	for_each_possible_cpu(id)
		hrtimer_cancel(&per_cpu_ptr(ss_io_cpus, id)->timer);
	free_percpu(ss_io_cpus);
}
