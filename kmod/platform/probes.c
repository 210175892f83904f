// SPDX-License-Identifier: GPL-2.0-or-later
#include "platform/probes.h"

#include <linux/module.h>

static struct ss_probe *wanted_probes;

static void attach_if_wanted(struct tracepoint *tracepoint, void *unused)
{
	for (struct ss_probe *probe = wanted_probes; probe->name; probe++) {
		if (!strcmp(tracepoint->name, probe->name) &&
		    !tracepoint_probe_register(tracepoint, probe->function, NULL))
			probe->tracepoint = tracepoint;
	}
}

static void detach_if_attached(struct tracepoint *tracepoint, void *unused)
{
	for (struct ss_probe *probe = wanted_probes; probe->name; probe++) {
		if (probe->tracepoint == tracepoint) {
			tracepoint_probe_unregister(tracepoint, probe->function, NULL);
			probe->tracepoint = NULL;
		}
	}
}

/* Linux tells of every module that is loaded, both when this is registered and when it goes. */
static int follow_modules(struct notifier_block *block, unsigned long state, void *data)
{
	const struct module *module = ((struct tp_module *)data)->mod;

	for (unsigned int i = 0; i < module->num_tracepoints; i++)
		(state == MODULE_STATE_COMING ? attach_if_wanted : detach_if_attached)(
			tracepoint_ptr_deref(&module->tracepoints_ptrs[i]), NULL);
	return NOTIFY_OK;
}

static struct notifier_block module_follower = { .notifier_call = follow_modules };

int ss_probes_attach(struct ss_probe *probes)
{
	int error;

	wanted_probes = probes;
	for_each_kernel_tracepoint(attach_if_wanted, NULL);
	error = register_tracepoint_module_notifier(&module_follower);
	for (const struct ss_probe *probe = probes; probe->name && !error; probe++) {
		if (!probe->tracepoint && !probe->optional) {
			pr_err("slotshift: cannot attach to the tracepoint %s\n", probe->name);
			error = -ENOENT;
		}
	}
	if (error)
		ss_probes_detach();
	return error;
}

void ss_probes_detach(void)
{
	unregister_tracepoint_module_notifier(&module_follower);
	for_each_kernel_tracepoint(detach_if_attached, NULL);
	tracepoint_synchronize_unregister();
}
