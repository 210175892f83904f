/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Drives a CPU's scheduler from one decision to the next, and keeps each vCPU's account. */
#ifndef SLOTSHIFT_SCHEDULE_H
#define SLOTSHIFT_SCHEDULE_H

#include "cpu.h"

/* The caller of each of these holds the CPU's lock. */

/* Puts the first decision of an empty core in force. */
void ss_schedule_start(struct ss_cpu *cpu);
/* Charges the decision that has run out, and makes the one that begins at this tick. */
void ss_schedule_decide(struct ss_cpu *cpu, u64 tick, u64 now_ns);
/* Brings the books of a core that has been idle up to date. It takes no timer for halted guests. */
void ss_schedule_catch_up(struct ss_cpu *cpu);
/* Counts a dispatch beyond the margin, or slots that a vCPU never got. An event follows. */
void ss_schedule_broke_promise(struct ss_vcpu *vcpu, u64 late_ns, u64 lost_slots);

/* Writes out the standing decision of a CPU's core, or of a copy. Returns the vCPU that runs. */
struct ss_vcpu *ss_schedule_describe(const struct ss_cpu *cpu, const struct ss_core *core,
				     struct slotshift_span *span);

#endif
