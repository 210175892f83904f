// SPDX-License-Identifier: GPL-2.0-or-later
/* A cpufreq driver that warns when a governor breaks the rules of fast switching. */
#include <linux/cpufreq.h>
#include <linux/module.h>
#include <linux/smp.h>

#include "kernels.h"
#include "labhw.h"

bool lab_cpufreq = true;
module_param_named(cpufreq, lab_cpufreq, bool, 0444);
MODULE_PARM_DESC(cpufreq, "Offer frequency control");

static bool fast = true;
module_param(fast, bool, 0444);
MODULE_PARM_DESC(fast, "Offer fast switching");

static bool shared;
module_param(shared, bool, 0444);
MODULE_PARM_DESC(shared, "The managed cores are one frequency domain");

static unsigned int transition_us = 20;
module_param(transition_us, uint, 0444);
MODULE_PARM_DESC(transition_us, "The transition latency to declare");

static unsigned int pause_us;

static int set_pause(const char *text, const struct kernel_param *parameter)
{
	const int error = param_set_uint(text, parameter);
	unsigned int cpu;

	for_each_online_cpu(cpu) {
		struct cpufreq_policy *policy = cpufreq_cpu_get(cpu);

		if (!policy)
			continue;
		policy->transition_delay_us = pause_us;
		cpufreq_cpu_put(policy);
	}
	return error;
}
module_param_call(pause_us, set_pause, param_get_uint, &pause_us, 0644);
MODULE_PARM_DESC(pause_us, "The pause between switches to advise");

struct request {
	call_single_data_t call;
	unsigned int step;
	bool fast;
	atomic_t switching; /* used in a domain's first CPU */
};

static DEFINE_PER_CPU(struct request, requests);
static struct cpufreq_frequency_table table[LAB_STEPS + 1];

static void apply(void *unused)
{
	const struct request *request = this_cpu_ptr(&requests);

	lab_count_switch(request->fast);
	lab_ask_for_step(READ_ONCE(request->step));
}

static void request_step(const struct cpufreq_policy *policy, unsigned int step, bool is_fast)
{
	unsigned int cpu;

	for_each_cpu(cpu, policy->cpus) {
		per_cpu(requests, cpu).fast = is_fast;
		WRITE_ONCE(per_cpu(requests, cpu).step, step);
	}
}

static int target_index(struct cpufreq_policy *policy, unsigned int step)
{
	might_sleep();
	request_step(policy, step, false);
	on_each_cpu_mask(policy->cpus, apply, NULL, true);
	return 0;
}

static unsigned int fast_switch(struct cpufreq_policy *policy, unsigned int khz)
{
	atomic_t *switching = &per_cpu(requests, cpumask_first(policy->related_cpus)).switching;
	unsigned int step = cpufreq_table_find_index_al(policy, khz, false), cpu;

	WARN_ONCE(!irqs_disabled(), "fast switch with interrupts on");
	WARN_ONCE(!cpumask_test_cpu(smp_processor_id(), policy->cpus), "remote fast switch");
	WARN_ONCE(atomic_inc_return(switching) != 1, "parallel fast switches in one domain");
	request_step(policy, step, true);
	for_each_cpu(cpu, policy->cpus) {
		if (cpu == smp_processor_id())
			apply(NULL);
		else /* A call that is still pending will see the new step. */
			smp_call_function_single_async(cpu, &per_cpu(requests, cpu).call);
	}
	atomic_dec(switching);
	return table[step].frequency;
}

static unsigned int current_khz(unsigned int cpu)
{
	return table[READ_ONCE(per_cpu(requests, cpu).step)].frequency;
}

static int init_policy(struct cpufreq_policy *policy)
{
	if (shared && policy->cpu != LAB_HOUSEKEEPING_CPU)
		cpumask_andnot(policy->cpus, cpu_possible_mask, cpumask_of(LAB_HOUSEKEEPING_CPU));
	policy->freq_table = table;
	policy->cpuinfo.transition_latency = transition_us * NSEC_PER_USEC;
	policy->transition_delay_us = pause_us;
	policy->fast_switch_possible = fast;
	return 0;
}

static struct freq_attr *attributes[] = { LAB_FREQUENCIES_FILE, NULL };

static struct cpufreq_driver driver = {
	.name = "labhw",
	.flags = CPUFREQ_CONST_LOOPS,
	.init = init_policy,
	.verify = cpufreq_generic_frequency_table_verify,
	.target_index = target_index,
	.fast_switch = fast_switch,
	.get = current_khz,
	.attr = attributes,
};

int lab_cpufreq_init(void)
{
	unsigned int step, cpu;

	for (step = 0; step < LAB_STEPS; step++)
		table[step].frequency = LAB_MHZ(step) * 1000;
	table[LAB_STEPS].frequency = CPUFREQ_TABLE_END;
	for_each_possible_cpu(cpu) {
		INIT_CSD(&per_cpu(requests, cpu).call, apply, NULL);
		per_cpu(requests, cpu).step = LAB_TOP_STEP;
	}
	return lab_cpufreq ? cpufreq_register_driver(&driver) : 0;
}
