/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The queue of events for the agent. It outlives the agent, and says so when it has overflowed. */
#ifndef SLOTSHIFT_RECORD_EVENTS_H
#define SLOTSHIFT_RECORD_EVENTS_H

#include "uapi/slotshift.h"

/* From any context, under any lock. */
void ss_event_post(const struct slotshift_event *event);
/* False if there is none. */
bool ss_event_take(struct slotshift_event *event);

/* -EBUSY while another process listens. A negative descriptor ends the caller's turn. */
int ss_events_listen(s64 descriptor);
/* Once nothing posts any more. Wakes the listener a last time. */
void ss_events_exit(void);

#endif
