/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Makes a thread's sleep look like a preemption to KVM. */
#ifndef SLOTSHIFT_PLATFORM_ABSENCE_H
#define SLOTSHIFT_PLATFORM_ABSENCE_H

#include <linux/list.h>
#include <linux/types.h>

struct ss_absence {
	struct hlist_head notifiers;
	u64 began_ns;
	u64 waited_ns;
};

/* The thread itself calls these, before and after it sleeps. */
void ss_absence_begin(struct ss_absence *absence);
void ss_absence_end(struct ss_absence *absence);

#endif
