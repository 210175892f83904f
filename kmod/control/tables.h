/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Loading an offline table. */
#ifndef SLOTSHIFT_CONTROL_TABLES_H
#define SLOTSHIFT_CONTROL_TABLES_H

#include "uapi/slotshift.h"

/* The caller holds ss_node_mutex. */
int ss_tables_load(struct slotshift_load_table *request);

#endif
