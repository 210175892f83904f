// SPDX-License-Identifier: GPL-2.0-or-later
#include "interface/lists.h"

#include <linux/uaccess.h>

#include "control/admission.h"
#include "control/incidents.h"
#include "control/io.h"
#include "control/vcpu.h"
#include "record/events.h"
#include "run/intruders.h"

int ss_list_put(struct slotshift_list *list, const void *item, size_t size)
{
	const u32 index = list->count++;

	if (index < list->room &&
	    copy_to_user(u64_to_user_ptr(list->items + index * size), item, size))
		return -EFAULT;
	return 0;
}

int ss_list_vcpus(struct slotshift_list *list)
{
	struct slotshift_held_vcpu held;
	struct ss_vcpu *vcpu;
	unsigned long id;

	list->count = 0;
	xa_for_each(&ss_vcpus, id, vcpu) {
		ss_vcpu_describe(vcpu, &held);
		if (ss_list_put(list, &held, sizeof(held)))
			return -EFAULT;
	}
	return 0;
}

int ss_list_io(struct slotshift_list *list)
{
	struct slotshift_held_io held;
	struct ss_io_share *share;
	unsigned int id;

	list->count = 0;
	ss_for_each_io_share(share, id) {
		ss_io_describe(share, &held);
		if (ss_list_put(list, &held, sizeof(held)))
			return -EFAULT;
	}
	return 0;
}

int ss_list_intruders(struct slotshift_list *list)
{
	struct slotshift_intruder intruder;

	/* No probe sees a change of policy, nor of a sleeping thread's affinity. */
	ss_intruders_review();
	list->count = 0;
	while (ss_intruders_describe(list->count, &intruder)) {
		if (ss_list_put(list, &intruder, sizeof(intruder)))
			return -EFAULT;
	}
	return 0;
}

int ss_list_events(struct slotshift_list *list)
{
	struct slotshift_event event;

	list->count = 0;
	while (list->count < list->room && ss_event_take(&event)) {
		if (ss_list_put(list, &event, sizeof(event))) {
			ss_event_post(&event);
			return -EFAULT;
		}
	}
	return 0;
}

int ss_list_incidents(struct slotshift_list *list)
{
	const struct slotshift_incident *incident;

	list->count = 0;
	while ((incident = ss_incident_at(list->count))) {
		if (ss_list_put(list, incident, sizeof(*incident)))
			return -EFAULT;
	}
	if (list->count <= list->room)
		ss_incidents_forget();
	return 0;
}

int ss_list_jobs(struct slotshift_list *list)
{
	unsigned int id;
	int error = 0;

	list->count = 0;
	for_each_cpu(id, &ss_managed) {
		struct ss_cpu *cpu = ss_cpu_of(id);
		const struct ss_core *core = ss_snapshot(cpu, NULL);

		for (u32 i = 0; i < core->aperiodic_count && !error; i++) {
			const struct ss_job *job = &core->jobs[core->aperiodic[i]];
			const struct slotshift_job item = {
				.id = job->who.id,
				.vcpu = cpu->schedule.owners[job->who.owner].vcpu->spec.id,
				.release = ss_slot_of(job->release),
				.deadline = ss_slot_of(job->deadline),
				.wcet = ss_slot_of(job->wcet),
				.cpu = id,
			};

			error = ss_list_put(list, &item, sizeof(item));
		}
	}
	return error;
}
