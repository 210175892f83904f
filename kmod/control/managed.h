/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The CPUs and vCPUs that the module holds, and the lock of everything that may sleep. */
#ifndef SLOTSHIFT_CONTROL_MANAGED_H
#define SLOTSHIFT_CONTROL_MANAGED_H

#include <linux/cpumask.h>
#include <linux/mutex.h>
#include <linux/xarray.h>

#include "run/cpu.h"

/* Guards the two below, and all that control/ keeps. */
extern struct mutex ss_node_mutex;
/* Empty until the module is configured. */
extern struct cpumask ss_managed;
/* Of struct ss_vcpu, by id. */
extern struct xarray ss_vcpus;

extern const struct ss_limits ss_cpu_limits;

static inline bool ss_id_is_valid(u64 id)
{
	return id && id <= LONG_MAX;
}

/* The managed CPU with this number, or ERR_PTR(-ENODEV). */
struct ss_cpu *ss_node_cpu(u64 id);

#endif
