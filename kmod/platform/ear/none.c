// SPDX-License-Identifier: GPL-2.0-or-later
/* In place of ear.c, for a kernel without KVM or of another architecture. It hears nothing. */
#include "platform/ear/ear.h"

void ss_ear_find(struct ss_ear *ear)
{
}

void ss_ear_drop(struct ss_ear *ear)
{
}

void ss_ear_open(struct ss_ear *ear)
{
}

void ss_ear_close(struct ss_ear *ear)
{
}

bool ss_ear_hears(const struct ss_ear *ear)
{
	return false;
}

void ss_ear_keep_timers(struct ss_ear *ear)
{
}

u64 ss_guest_interrupts(const struct ss_ear *ear)
{
	return 0;
}

bool ss_guest_has_halted(void)
{
	return false;
}
