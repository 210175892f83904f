// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A cpuidle driver with the idle states of the paper's Xeon. Every state is a halt, after which the
 * core spins for the exit latency before the interrupt that woke it is handled.
 */
#include <linux/cpuidle.h>
#include <linux/module.h>
#include <linux/timekeeping.h>

#include "labhw.h"
#include "machine.h"

static bool cpuidle = true;
module_param(cpuidle, bool, 0444);
MODULE_PARM_DESC(cpuidle, "Offer idle states");

/* The state that this CPU has yet to come back from. */
static DEFINE_PER_CPU(const struct cpuidle_state *, halted_in);

static void wake(void)
{
	const struct cpuidle_state *state = this_cpu_xchg(halted_in, NULL);

	if (!state)
		return;
	lab_count_waking();
	if (lab_exact && smp_processor_id() != LAB_HOUSEKEEPING_CPU)
		lab_spin_until(ktime_get_mono_fast_ns() + state->exit_latency_ns);
	lab_count_idle_exit();
}

static void on_interrupt(void *unused, int vector)
{
	wake();
}

/* Counting takes locks, and lockdep needs RCU for those. So there RCU stops only for the halt. */
static void halt_until_interrupt(void)
{
#ifdef CONFIG_PROVE_RCU
	ct_cpuidle_enter();
#endif
	lab_halt();
#ifdef CONFIG_PROVE_RCU
	ct_cpuidle_exit();
#endif
}

static int enter(struct cpuidle_device *device, struct cpuidle_driver *driver, int index)
{
	if (IS_ENABLED(CONFIG_X86))
		lab_pause_slowdown();
	lab_count_idle_entry(index);
	this_cpu_write(halted_in, &driver->states[index]);
	halt_until_interrupt();
	wake();
	return index;
}

#define STATE(label, latency_us, residency_us)                                                     \
	[LAB_##label] = { .name = #label,                                                          \
			  .exit_latency = (latency_us),                                            \
			  .target_residency = (residency_us),                                      \
			  .flags = IS_ENABLED(CONFIG_PROVE_RCU) ? CPUIDLE_FLAG_RCU_IDLE : 0,       \
			  .enter = enter }

static struct cpuidle_driver driver = {
	.name = "labhw",
	.owner = THIS_MODULE,
	.states = { STATE(C1, 2, 2), STATE(C1E, 10, 20), STATE(C6, 133, 600) },
	.state_count = LAB_IDLE_STATES,
};

int lab_cpuidle_init(void)
{
	if (!cpuidle)
		return 0;
	return lab_trace_waking(on_interrupt) ?: cpuidle_register(&driver, NULL);
}
