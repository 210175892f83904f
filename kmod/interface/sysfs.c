// SPDX-License-Identifier: GPL-2.0-or-later
#include "interface/sysfs.h"

#include <linux/kobject.h>
#include <linux/slab.h>
#include <linux/sysfs.h>

#include "control/admission.h"
#include "control/energy.h"
#include "control/managed.h"
#include "core/policy/policies.h"
#include "run/decider.h"

/* One value. Both functions run under ss_node_mutex; the CPU is NULL at the top level. */
struct value_file {
	struct kobj_attribute attribute;
	ssize_t (*show)(struct ss_cpu *cpu, char *text);
	int (*store)(struct ss_cpu *cpu, const char *text);
};

static struct kobject *root;
static DEFINE_PER_CPU(struct kobject *, folders);

static struct ss_cpu *cpu_of_folder(const struct kobject *folder)
{
	unsigned int id;

	return sscanf(kobject_name(folder), "cpu%u", &id) == 1 ? ss_node_cpu(id) : NULL;
}

static ssize_t show_value(struct kobject *folder, struct kobj_attribute *attribute, char *text)
{
	const struct value_file *file = container_of(attribute, struct value_file, attribute);
	struct ss_cpu *cpu;
	ssize_t result;

	mutex_lock(&ss_node_mutex);
	cpu = cpu_of_folder(folder);
	result = IS_ERR(cpu) ? PTR_ERR(cpu) : file->show(cpu, text);
	mutex_unlock(&ss_node_mutex);
	return result;
}

static ssize_t store_value(struct kobject *folder, struct kobj_attribute *attribute,
			   const char *text, size_t length)
{
	const struct value_file *file = container_of(attribute, struct value_file, attribute);
	struct ss_cpu *cpu;
	int error;

	if (!file->store || !capable(CAP_SYS_NICE))
		return -EPERM;
	mutex_lock(&ss_node_mutex);
	cpu = cpu_of_folder(folder);
	error = IS_ERR(cpu) ? PTR_ERR(cpu) : file->store(cpu, text);
	mutex_unlock(&ss_node_mutex);
	return error ?: length;
}

#define VALUE_FILE(name, mode, store, ...)                                                         \
	static ssize_t show_##name(struct ss_cpu *cpu, char *text)                                 \
	{                                                                                          \
		return sysfs_emit(text, __VA_ARGS__);                                              \
	}                                                                                          \
	static struct value_file name##_file = { __ATTR(name, mode, show_value, store_value),      \
						 show_##name, store }
#define STATUS_FILE(name, ...) VALUE_FILE(name, 0444, NULL, __VA_ARGS__)
#define CONTROL_FILE(name, ...) VALUE_FILE(name, 0644, store_##name, __VA_ARGS__)

static int store_decide(struct ss_cpu *cpu, const char *text)
{
	if (cpumask_empty(&ss_managed))
		return -ENXIO;
	if (sysfs_streq(text, "module-core"))
		return ss_decider_start(&ss_managed);
	if (!sysfs_streq(text, "per-core"))
		return -EINVAL;
	ss_decider_stop();
	return 0;
}

static int store_policy(struct ss_cpu *cpu, const char *text)
{
	struct slotshift_policy policy = *ss_energy_asked(cpu);

	for (policy.policy = 0; policy.policy < SS_POLICY_COUNT; policy.policy++) {
		if (sysfs_streq(text, ss_policy_of(policy.policy)->name))
			return ss_energy_set(cpu, &policy);
	}
	return -EINVAL;
}

static int store_reserve_slots(struct ss_cpu *cpu, const char *text)
{
	struct slotshift_policy policy = *ss_energy_asked(cpu);

	return kstrtou32(text, 10, &policy.reserve) ?: ss_energy_set(cpu, &policy);
}

STATUS_FILE(abi, "%u\n", SLOTSHIFT_ABI);
STATUS_FILE(dispatch, "gate\n");
STATUS_FILE(cores, "%*pbl\n", cpumask_pr_args(&ss_managed));
STATUS_FILE(slot_ns, "%u\n", ss_grid.slot_ns);
STATUS_FILE(margin_ns, "%llu\n", ss_grid.margin_ns);
STATUS_FILE(origin_ns, "%lld\n", ss_origin_at(ktime_get_ns()));
CONTROL_FILE(decide, "%s\n", ss_decider_runs() ? "module-core" : "per-core");

static struct attribute *node_attrs[] = {
	&abi_file.attribute.attr,	&dispatch_file.attribute.attr,
	&cores_file.attribute.attr,	&slot_ns_file.attribute.attr,
	&margin_ns_file.attribute.attr, &origin_ns_file.attribute.attr,
	&decide_file.attribute.attr,	NULL,
};

static const char *const raise_sources[] = {
	[SLOTSHIFT_RAISE_UNKNOWN] = "unknown",	 [SLOTSHIFT_RAISE_DECLARED] = "declared",
	[SLOTSHIFT_RAISE_MEASURED] = "measured", [SLOTSHIFT_RAISE_SET] = "configured",
	[SLOTSHIFT_RAISE_ASSUMED] = "assumed",
};

STATUS_FILE(online, "%d\n", READ_ONCE(cpu->active));
STATUS_FILE(cycle_slots, "%llu\n", ss_slot_of(cpu->schedule.core->cycle));
STATUS_FILE(reserved_slots, "%llu\n", ss_slot_of(ss_reserved(ss_snapshot(cpu, NULL))));
STATUS_FILE(late_slots, "%llu\n", ss_slot_of(READ_ONCE(cpu->schedule.core->late)));
STATUS_FILE(missed_jobs, "%llu\n", READ_ONCE(cpu->schedule.core->missed));
STATUS_FILE(effective_policy, "%s\n", ss_policy_of(ss_energy_effective(cpu))->name);
STATUS_FILE(raise_ns, "%u\n", ss_energy_raise(cpu).raise_ns);
STATUS_FILE(raise_source, "%s\n", raise_sources[ss_energy_raise(cpu).source]);
CONTROL_FILE(policy, "%s\n", ss_policy_of(ss_energy_asked(cpu)->policy)->name);
CONTROL_FILE(reserve_slots, "%u\n", ss_energy_asked(cpu)->reserve);

static struct attribute *cpu_attrs[] = {
	&online_file.attribute.attr,
	&cycle_slots_file.attribute.attr,
	&reserved_slots_file.attribute.attr,
	&late_slots_file.attribute.attr,
	&missed_jobs_file.attribute.attr,
	&effective_policy_file.attribute.attr,
	&raise_ns_file.attribute.attr,
	&raise_source_file.attribute.attr,
	&policy_file.attribute.attr,
	&reserve_slots_file.attribute.attr,
	NULL,
};

static const struct attribute_group node_group = { .attrs = node_attrs };
static const struct attribute_group cpu_group = { .attrs = cpu_attrs };

static struct kobject *make_folder(const char *name, struct kobject *parent,
				   const struct attribute_group *group)
{
	struct kobject *folder = kobject_create_and_add(name, parent);

	if (folder && sysfs_create_group(folder, group)) {
		kobject_put(folder);
		return NULL;
	}
	return folder;
}

void ss_sysfs_show_cpu(unsigned int id, bool shown)
{
	struct kobject **folder = per_cpu_ptr(&folders, id);
	char name[16];

	if (!shown) {
		kobject_put(*folder);
		*folder = NULL;
	} else if (!*folder) {
		snprintf(name, sizeof(name), "cpu%u", id);
		*folder = make_folder(name, root, &cpu_group);
	}
}

int ss_sysfs_init(void)
{
	root = make_folder("slotshift", kernel_kobj, &node_group);
	return root ? 0 : -ENOMEM;
}

void ss_sysfs_exit(void)
{
	kobject_put(root);
}
