// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Tells Linux's scheduler how fast each core runs, which a real host learns from APERF and MPERF.
 * Without it schedutil overestimates ordinary load, and slows SCHED_DEADLINE threads down without
 * lengthening their budgets, so that neither is the peer that it is on hardware.
 */
#include <linux/jump_label.h>
#include <linux/kprobes.h>
#include <linux/module.h>
#include <linux/sched.h>

#include "labhw.h"

static bool invariant;
module_param(invariant, bool, 0444);
MODULE_PARM_DESC(invariant, "Linux's scheduler knows each core's frequency");

static unsigned long __percpu *scale;

void lab_tell_scheduler(unsigned int step)
{
	if (scale)
		this_cpu_write(*scale,
			       SCHED_CAPACITY_SCALE * LAB_MHZ(step) / LAB_MHZ(LAB_TOP_STEP));
}

/* Neither the symbols nor the function that finds them are exported. A kprobe finds that. */
int lab_invariance_init(void)
{
	struct kprobe probe = { .symbol_name = "kallsyms_lookup_name",
				.flags = KPROBE_FLAG_DISABLED };
	unsigned long (*address_of)(const char *name);
	struct static_key *is_known;
	int error;

	if (!invariant)
		return 0;
	error = register_kprobe(&probe);
	if (error)
		return error;
	address_of = (void *)probe.addr;
	unregister_kprobe(&probe);

	is_known = (void *)address_of("arch_scale_freq_key");
	scale = (unsigned long __percpu *)address_of("arch_freq_scale");
	if (!is_known || !scale)
		return -ENOENT;
	static_key_enable(is_known);
	return 0;
}
