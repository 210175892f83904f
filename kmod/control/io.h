/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Making and ending I/O shares: see run/io_share.h. Every caller holds ss_node_mutex. */
#ifndef SLOTSHIFT_CONTROL_IO_H
#define SLOTSHIFT_CONTROL_IO_H

#include "run/io_share.h"

#define ss_for_each_io_share(share, id)                                                            \
	for_each_possible_cpu(id)                                                                  \
		list_for_each_entry(share, &per_cpu_ptr(ss_io_cpus, id)->shares, on_cpu)

int ss_io_set(const struct slotshift_io *terms);
void ss_io_describe(struct ss_io_share *share, struct slotshift_held_io *held);
/* Ends the shares on these CPUs, and those of processes that have exited. */
void ss_io_end_on(const struct cpumask *cpus);
/* Reports the waits that have grown too long, and ends what has exited. */
void ss_io_audit(void);

#endif
