/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Puts what a core is measured to cost to use. Every caller holds ss_node_mutex. */
#ifndef SLOTSHIFT_CONTROL_COSTS_H
#define SLOTSHIFT_CONTROL_COSTS_H

#include "run/cpu.h"

/* Brings up to date what the ledger books, and how early the timers fire. */
struct slotshift_costs ss_costs_follow(struct ss_cpu *cpu);
/* That, and what admission and the spenders of slack set aside. */
void ss_costs_adopt(struct ss_cpu *cpu, struct slotshift_adopt_costs *answer);

#endif
