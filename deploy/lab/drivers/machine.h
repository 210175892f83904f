/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What differs between the emulated machines. machine.c in x86/ or arm64/ defines it. */
#pragma once

#include <linux/types.h>

/* What starts each part that this machine has, in order, and then NULL. */
extern int (*const lab_parts[])(void);

/* An interrupt of the housekeeping CPU, about 8192 times a second while it is switched on. */
int lab_beat_init(void (*on_beat)(void));
/* From any CPU, with interrupts off. Calls of these two must not overlap. */
void lab_switch_beat(bool on);
void lab_acknowledge_beat(void);

/* Whether the instruction before this user address is the one in cpu_relax(). */
bool lab_follows_pause(unsigned long address);

/* Called with interrupts off, and returns so. */
void lab_halt(void);
/* Has `wake` called before any handler that can dispatch and that runs inside lab_halt(). */
int lab_trace_waking(void (*wake)(void *unused, int vector));

u64 lab_timer_irqs(unsigned int cpu);
