/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Which threads belong to an I/O share. Each is known by its name when it first wakes, so one that
 * QEMU or vhost starts later is found too, with the agent down.
 */
#ifndef SLOTSHIFT_RUN_IO_THREADS_H
#define SLOTSHIFT_RUN_IO_THREADS_H

#include "run/io_share.h"

void ss_io_threads_init(void);

/* For the probes, under RCU. */
bool ss_is_io_thread(const struct task_struct *task);
void ss_io_see_wakeup(struct task_struct *task);
void ss_io_see_switch(bool sleeps, const struct task_struct *to);
/* A task goes to a CPU, or with -1 exits. */
void ss_io_see_move(const struct task_struct *task, int destination);

/* The caller of these two holds ss_node_mutex. */

/* A share that has no terms yet, or NULL. */
struct ss_io_share *ss_io_share_make(struct task_struct *process, struct ss_io_cpu *cpu);
/* Its threads get back the policy and the affinity that they had. */
void ss_io_share_free(struct ss_io_share *share);

#endif
