// SPDX-License-Identifier: GPL-2.0-or-later
#include "platform/probes.h"

static void attach_if_wanted(struct tracepoint *tracepoint, void *probes)
{
	for (struct ss_probe *probe = probes; probe->name; probe++) {
		if (!strcmp(tracepoint->name, probe->name) &&
		    !tracepoint_probe_register(tracepoint, probe->function, NULL))
			probe->tracepoint = tracepoint;
	}
}

int ss_probes_attach(struct ss_probe *probes)
{
	for_each_kernel_tracepoint(attach_if_wanted, probes);
	for (const struct ss_probe *probe = probes; probe->name; probe++) {
		if (!probe->tracepoint) {
			pr_err("slotshift: cannot attach to the tracepoint %s\n", probe->name);
			ss_probes_detach(probes);
			return -ENOENT;
		}
	}
	return 0;
}

void ss_probes_detach(const struct ss_probe *probes)
{
	for (const struct ss_probe *probe = probes; probe->name; probe++) {
		if (probe->tracepoint)
			tracepoint_probe_unregister(probe->tracepoint, probe->function, NULL);
	}
	tracepoint_synchronize_unregister();
}
