// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/upkeep.h"

#include <linux/cpu.h>

#include "control/audit.h"
#include "control/binding.h"
#include "control/costs.h"
#include "control/cpus.h"
#include "control/energy.h"
#include "control/io.h"
#include "control/relay.h"
#include "control/vcpu.h"
#include "platform/chores.h"
#include "platform/governor.h"
#include "record/events.h"
#include "run/intruders.h"

static struct slotshift_event event_of(const struct ss_vcpu *vcpu, enum slotshift_event_kind kind)
{
	return (struct slotshift_event){
		.kind = kind,
		.cpu = vcpu->cpu->id,
		.vcpu = vcpu->spec.id,
		.slot = ss_slot_now(),
	};
}

static void put_back(struct ss_vcpu *seat)
{
	const struct slotshift_event event = event_of(seat, SLOTSHIFT_THREAD_STRAYED);
	const bool evacuated = seat->thread->evacuated;

	ss_thread_place(seat->thread);
	if (!evacuated)
		ss_event_post(&event);
}

static void look_after_thread(struct ss_vcpu *vcpu)
{
	struct ss_vcpu *seat = ss_relay_hold(vcpu);
	const struct ss_thread *thread = seat->thread;
	const bool exited = thread && thread->task->flags & PF_EXITING;

	if (thread && !exited && READ_ONCE(thread->strayed) && cpu_active(seat->cpu->id))
		put_back(seat);
	ss_relay_let_go(vcpu);
	if (exited) {
		const struct slotshift_event event = event_of(vcpu, SLOTSHIFT_THREAD_EXITED);

		ss_vcpu_remove(vcpu);
		ss_event_post(&event);
	}
}

void ss_upkeep(void)
{
	struct ss_vcpu *vcpu;
	unsigned long id;

	/* A CPU that is coming online takes no thread until that is over. */
	cpus_read_lock();
	cpus_read_unlock();

	mutex_lock(&ss_node_mutex);
	ss_audit_if_due();
	ss_io_audit();
	xa_for_each(&ss_vcpus, id, vcpu) {
		ss_vcpu_finish_move(vcpu);
		look_after_thread(vcpu);
	}
	for_each_cpu(id, &ss_managed) {
		ss_costs_follow(ss_cpu_of(id));
		ss_cpu_raise_soft_timers(ss_cpu_of(id));
		ss_energy_follow_governor(ss_cpu_of(id));
	}
	ss_governor_tidy();
	mutex_unlock(&ss_node_mutex);
	ss_intruders_review();
}
