// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/admission.h"

#include <linux/slab.h>

#include "control/managed.h"
#include "core/spare/spare.h"
#include "record/trace.h"
#include "run/step.h"
#include "run/triggers.h"

/* How long a first test is expected to take. A stale one is repeated with twice its own time. */
#define FIRST_TEST_NS (50 * NSEC_PER_USEC)
#define MOST_ATTEMPTS 32

static struct ss_core *snapshot;
static struct ss_core *scratch;

/* The memory of each core's spare index, which the core may have stopped using. */
struct index_memory {
	struct ss_spare *spare;
	size_t bytes;
};

static DEFINE_PER_CPU(struct index_memory, indexes);

static void keep_index(const struct ss_cpu *cpu, struct ss_spare *spare, size_t bytes)
{
	struct index_memory *memory = per_cpu_ptr(&indexes, cpu->id);

	kvfree(memory->spare);
	*memory = (struct index_memory){ spare, spare ? bytes : 0 };
}

void ss_free_spare(const struct ss_cpu *cpu)
{
	keep_index(cpu, NULL, 0);
}

size_t ss_spare_bytes(const struct ss_cpu *cpu)
{
	return per_cpu(indexes, cpu->id).bytes;
}

struct ss_core *ss_snapshot(struct ss_cpu *cpu, struct ss_core **scratch_out)
{
	raw_spin_lock_irq(&cpu->lock);
	ss_catch_up(cpu);
	ss_core_copy(snapshot, cpu->schedule.core);
	raw_spin_unlock_irq(&cpu->lock);
	if (scratch_out)
		*scratch_out = scratch;
	return snapshot;
}

void ss_refresh_spare(struct ss_cpu *cpu)
{
	struct ss_spare *spare;
	size_t bytes;

	if (cpu->schedule.core->spare)
		return;
	bytes = ss_spare_size(ss_snapshot(cpu, NULL));
	/* Without an index the core keeps its promises, but spends no slack. */
	spare = kvmalloc_node(bytes, GFP_KERNEL, cpu_to_node(cpu->id));
	if (spare)
		ss_spare_build(spare, snapshot);
	raw_spin_lock_irq(&cpu->lock);
	ss_spare_install(cpu->schedule.core, spare, ss_first_open_tick(cpu, 0));
	ss_timer_rearm(cpu);
	raw_spin_unlock_irq(&cpu->lock);
	keep_index(cpu, spare, bytes);
}

static enum ss_verdict attempt(struct ss_cpu *cpu, const struct ss_request *request, bool ask,
			       u64 test_ns, struct ss_offer *offer)
{
	enum ss_verdict verdict;
	u64 earliest;

	raw_spin_lock_irq(&cpu->lock);
	ss_catch_up(cpu);
	cpu->schedule.core->hold = !ask;
	earliest = ss_first_open_tick(cpu, test_ns);
	ss_core_copy(snapshot, cpu->schedule.core);
	raw_spin_unlock_irq(&cpu->lock);

	verdict = ss_test(snapshot, scratch, request, earliest, offer);
	if (ask || verdict != SS_OK)
		return verdict;

	raw_spin_lock_irq(&cpu->lock);
	if (ss_first_open_tick(cpu, 0) > earliest)
		verdict = SS_STALE;
	else
		verdict = ss_commit(cpu->schedule.core, request, offer);
	if (verdict == SS_OK && request->wcet)
		ss_schedule_mark(&cpu->schedule, cpu->schedule.owners[request->who.owner].vcpu);
	cpu->schedule.core->hold = verdict == SS_STALE;
	ss_timer_rearm(cpu);
	raw_spin_unlock_irq(&cpu->lock);
	trace_slotshift_admit(cpu->id, request, verdict, ss_slot_of(offer->start));
	return verdict;
}

int ss_answer(struct slotshift_offer *offer, enum ss_verdict verdict, u64 start)
{
	*offer = (struct slotshift_offer){
		.ask = offer->ask,
		.verdict = verdict,
		.start = start,
		.earliest_deadline = SS_NEVER,
	};
	return 0;
}

int ss_admit_unindexed(struct ss_cpu *cpu, const struct ss_request *request,
		       struct slotshift_offer *answer, u64 *start)
{
	enum ss_verdict verdict = SS_STALE;
	u64 test_ns = FIRST_TEST_NS;
	struct ss_offer offer;

	if (!READ_ONCE(cpu->active))
		return -EHOSTDOWN;
	for (int i = 0; i < MOST_ATTEMPTS && verdict == SS_STALE; i++) {
		const u64 began_ns = ktime_get_ns();

		verdict = attempt(cpu, request, answer->ask, test_ns, &offer);
		test_ns = max(test_ns, 2 * (ktime_get_ns() - began_ns));
		cond_resched();
	}
	raw_spin_lock_irq(&cpu->lock);
	cpu->schedule.core->hold = false;
	raw_spin_unlock_irq(&cpu->lock);

	if (verdict == SS_STALE)
		return -EAGAIN;
	if (verdict == SS_INVALID)
		return -EINVAL;
	*start = offer.start;
	answer->verdict = verdict;
	answer->start = DIV_ROUND_UP_ULL(offer.start, SS_SLOT);
	answer->swap_at = ss_slot_of(offer.swap_at);
	answer->most_wcet = offer.most_wcet >> SS_SLOT_BITS;
	answer->earliest_deadline = ss_slot_of(offer.earliest_deadline);
	return 0;
}

int ss_admit(struct ss_cpu *cpu, const struct ss_request *request, struct slotshift_offer *answer)
{
	u64 start;
	const int error = ss_admit_unindexed(cpu, request, answer, &start);

	if (!error && answer->verdict == SS_OK && !answer->ask)
		ss_refresh_spare(cpu);
	return error;
}

bool ss_withdraw(struct ss_cpu *cpu, u64 id)
{
	const struct ss_request breathers = { .who.kind = SS_BREATHERS };
	struct slotshift_offer offer = { 0 };
	bool found;

	raw_spin_lock_irq(&cpu->lock);
	found = ss_remove(cpu->schedule.core, id, ss_first_open_tick(cpu, 0));
	ss_timer_rearm(cpu);
	raw_spin_unlock_irq(&cpu->lock);
	/* If this is refused, the windows stay as they are. */
	if (ss_short_of_breath(cpu->schedule.core))
		ss_admit(cpu, &breathers, &offer);
	ss_refresh_spare(cpu);
	return found;
}

/* The id of a job that has this id or this vCPU, or 0. */
static u64 find_job(struct ss_cpu *cpu, u64 id, const struct ss_vcpu *vcpu)
{
	const struct ss_core *core = cpu->schedule.core;
	u64 found = 0;

	raw_spin_lock_irq(&cpu->lock);
	for (u32 i = 0; i < core->aperiodic_count && !found; i++) {
		const struct ss_identity *who = &core->jobs[core->aperiodic[i]].who;

		if (vcpu ? who->owner == vcpu->owner : who->id == id)
			found = who->id;
	}
	raw_spin_unlock_irq(&cpu->lock);
	return found;
}

u64 ss_job_of(const struct ss_vcpu *vcpu)
{
	return find_job(vcpu->cpu, 0, vcpu);
}

struct ss_cpu *ss_job_cpu(u64 id)
{
	unsigned int cpu;

	for_each_cpu(cpu, &ss_managed) {
		if (find_job(ss_cpu_of(cpu), id, NULL))
			return ss_cpu_of(cpu);
	}
	return NULL;
}

int ss_admission_init(void)
{
	snapshot = kvzalloc(ss_core_size(&ss_cpu_limits), GFP_KERNEL);
	scratch = kvzalloc(ss_core_size(&ss_cpu_limits), GFP_KERNEL);
	if (snapshot && scratch)
		return 0;
	ss_admission_exit();
	return -ENOMEM;
}

void ss_admission_exit(void)
{
	kvfree(snapshot);
	kvfree(scratch);
}
