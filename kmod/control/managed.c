// SPDX-License-Identifier: GPL-2.0-or-later
#include "control/managed.h"

DEFINE_MUTEX(ss_node_mutex);
struct cpumask ss_managed;
DEFINE_XARRAY(ss_vcpus);

const struct ss_limits ss_cpu_limits = {
	.tasks = SLOTSHIFT_MAX_TASKS,
	.jobs = SLOTSHIFT_MAX_JOBS,
	.windows = SLOTSHIFT_MAX_WINDOWS,
};

struct ss_cpu *ss_node_cpu(u64 id)
{
	if (id >= nr_cpu_ids || !cpumask_test_cpu(id, &ss_managed))
		return ERR_PTR(-ENODEV);
	return ss_cpu_of(id);
}
