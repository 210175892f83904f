/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Attaching to the kernel's tracepoints, which are not exported by name. Both calls may sleep. */
#ifndef SLOTSHIFT_PLATFORM_PROBES_H
#define SLOTSHIFT_PLATFORM_PROBES_H

#include <linux/tracepoint.h>

struct ss_probe {
	const char *name;
	void *function;
	/* It belongs to a module that may come and go. */
	bool optional;
	struct tracepoint *tracepoint;
};

/* The list ends with an entry that has no name. All are attached, or none. */
int ss_probes_attach(struct ss_probe *probes);
/* Returns once none of them runs. */
void ss_probes_detach(void);

#endif
