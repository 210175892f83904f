/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a core has done and will do. Every caller holds ss_node_mutex. */
#ifndef SLOTSHIFT_INTERFACE_REPORT_H
#define SLOTSHIFT_INTERFACE_REPORT_H

#include "run/cpu.h"

void ss_report(struct ss_cpu *cpu, struct slotshift_report *report);
int ss_report_forecast(struct ss_cpu *cpu, struct slotshift_forecast *forecast);
int ss_report_history(struct ss_cpu *cpu, struct slotshift_list *spans);

#endif
