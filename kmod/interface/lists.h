/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The lists that the device hands out. Every caller holds ss_node_mutex. */
#ifndef SLOTSHIFT_INTERFACE_LISTS_H
#define SLOTSHIFT_INTERFACE_LISTS_H

#include "uapi/slotshift.h"

int ss_list_vcpus(struct slotshift_list *list);
int ss_list_io(struct slotshift_list *list);
int ss_list_incidents(struct slotshift_list *list);
int ss_list_intruders(struct slotshift_list *list);
int ss_list_jobs(struct slotshift_list *list);
/* Removes the events that it lists. */
int ss_list_events(struct slotshift_list *list);
/* Counts an item, and stores it if there is room. */
int ss_list_put(struct slotshift_list *list, const void *item, size_t size);

#endif
