/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Judges what each vCPU really got, once a second while any uses up its budgets. */
#ifndef SLOTSHIFT_CONTROL_AUDIT_H
#define SLOTSHIFT_CONTROL_AUDIT_H

/* From the chores, under ss_node_mutex. It requests them again for the next audit. */
void ss_audit_if_due(void);

#endif
