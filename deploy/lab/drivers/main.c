// SPDX-License-Identifier: GPL-2.0-or-later
/* For the lab only: the hardware that an emulated machine lacks. */
#include <linux/debugfs.h>
#include <linux/module.h>
#include <linux/timekeeping.h>

#include "labhw.h"
#include "machine.h"

bool lab_exact;
module_param_named(exact, lab_exact, bool, 0444);
MODULE_PARM_DESC(exact, "Time is virtual, so frequencies and exit latencies take effect");

unsigned int lab_instruction_ns = 2;
module_param_named(instruction_ns, lab_instruction_ns, uint, 0444);
MODULE_PARM_DESC(instruction_ns, "How long the emulator takes for an instruction, in virtual time");

struct dentry *lab_debugfs;

void lab_spin_until(u64 time_ns)
{
	/* No cpu_relax(): on PAUSE the emulator gives this CPU's turn to another. */
	while (ktime_get_mono_fast_ns() < time_ns)
		;
}

/* There is no way to unload or to recover: the node is thrown away instead. */
static int __init labhw_init(void)
{
	lab_debugfs = debugfs_create_dir("labhw", NULL);
	for (unsigned int i = 0; lab_parts[i]; i++) {
		int error = lab_parts[i]();

		if (error)
			panic("labhw: %ps failed with %d", lab_parts[i], error);
	}
	return 0;
}
module_init(labhw_init);

MODULE_DESCRIPTION("Test-only hardware for the slotshift lab");
MODULE_LICENSE("GPL");
