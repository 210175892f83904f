/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Has what interrupts and probes notice, but cannot deal with, done soon after in a thread. */
#ifndef SLOTSHIFT_PLATFORM_CHORES_H
#define SLOTSHIFT_PLATFORM_CHORES_H

void ss_chores_init(void (*do_them)(void));
/* Once nothing requests them any more. */
void ss_chores_exit(void);

/* From any context, under any lock. */
void ss_chores_request(void);
/* From the chores, which are done by then. They have to ask again if they come sooner. */
void ss_chores_request_in(unsigned long jiffies_from_now);

#endif
