/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What interrupts and probes notice but cannot deal with: done soon after, under ss_node_mutex. */
#ifndef SLOTSHIFT_CHORES_H
#define SLOTSHIFT_CHORES_H

/* From any context but the scheduler's own. */
void ss_chores_request(void);
/* Once nothing requests them any more. */
void ss_chores_exit(void);

#endif
