// SPDX-License-Identifier: GPL-2.0-or-later
#include "interface/device.h"

#include <linux/capability.h>
#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/slab.h>

#include "control/costs.h"
#include "control/energy.h"
#include "control/io.h"
#include "control/jobs.h"
#include "control/node.h"
#include "control/tables.h"
#include "control/vcpu.h"
#include "control/vcpu_requests.h"
#include "interface/debugfs.h"
#include "interface/lists.h"
#include "interface/report.h"
#include "interface/sysfs.h"
#include "record/events.h"

union argument {
	s64 descriptor;
	u64 id;
	u64 margin_ns;
	struct slotshift_config config;
	struct slotshift_add_vcpu add_vcpu;
	struct slotshift_target target;
	struct slotshift_add_job add_job;
	struct slotshift_load_table load_table;
	struct slotshift_set_policy set_policy;
	struct slotshift_adopt_costs adopt_costs;
	struct slotshift_io io;
	struct slotshift_slew slew;
	struct slotshift_list list;
	struct slotshift_report report;
	struct slotshift_forecast forecast;
	struct slotshift_history history;
};

/* These requests all begin with the vCPU's id. */
static int serve_vcpu(unsigned int command, const union argument *argument)
{
	struct ss_vcpu *vcpu = xa_load(&ss_vcpus, argument->id);
	struct ss_cpu *cpu;

	if (!vcpu)
		return -ENOENT;
	switch (command) {
	case SLOTSHIFT_BIND:
		return ss_vcpu_bind(vcpu, argument->target.target);
	case SLOTSHIFT_MOVE:
		cpu = ss_node_cpu(argument->target.target);
		return IS_ERR(cpu) ? PTR_ERR(cpu) : ss_vcpu_move(vcpu, cpu);
	case SLOTSHIFT_UNBIND:
		ss_vcpu_unbind(vcpu);
		return 0;
	default:
		ss_vcpu_remove(vcpu);
		return 0;
	}
}

static int serve_core(unsigned int command, u64 id, union argument *argument)
{
	struct ss_cpu *cpu = ss_node_cpu(id);

	if (IS_ERR(cpu))
		return PTR_ERR(cpu);
	switch (command) {
	case SLOTSHIFT_SET_POLICY:
		return ss_energy_set(cpu, &argument->set_policy.policy);
	case SLOTSHIFT_ADOPT_COSTS:
		ss_costs_adopt(cpu, &argument->adopt_costs);
		return 0;
	case SLOTSHIFT_FORECAST:
		return ss_report_forecast(cpu, &argument->forecast);
	case SLOTSHIFT_HISTORY:
		return ss_report_history(cpu, &argument->history.spans);
	default:
		ss_report(cpu, &argument->report);
		return 0;
	}
}

static int serve(unsigned int command, union argument *argument)
{
	if (command == SLOTSHIFT_LISTEN)
		return ss_events_listen(argument->descriptor);
	if (command == SLOTSHIFT_CONFIGURE)
		return ss_node_configure(&argument->config);
	if (cpumask_empty(&ss_managed))
		return -ENXIO;

	switch (command) {
	case SLOTSHIFT_GET_CONFIG:
		ss_node_get_config(&argument->config);
		return 0;
	case SLOTSHIFT_RESET:
		ss_node_reset();
		return 0;
	case SLOTSHIFT_ADD_VCPU:
		return ss_vcpu_add(&argument->add_vcpu);
	case SLOTSHIFT_REMOVE_VCPU:
	case SLOTSHIFT_BIND:
	case SLOTSHIFT_UNBIND:
	case SLOTSHIFT_MOVE:
		return serve_vcpu(command, argument);
	case SLOTSHIFT_ADD_JOB:
		return ss_job_add(&argument->add_job);
	case SLOTSHIFT_REMOVE_JOB:
		return ss_job_remove(argument->id);
	case SLOTSHIFT_LOAD_TABLE:
		return ss_tables_load(&argument->load_table);
	case SLOTSHIFT_SET_POLICY:
		return serve_core(command, argument->set_policy.cpu, argument);
	case SLOTSHIFT_SET_MARGIN:
		return ss_node_set_margin(argument->margin_ns);
	case SLOTSHIFT_ADOPT_COSTS:
		return serve_core(command, argument->adopt_costs.cpu, argument);
	case SLOTSHIFT_REPORT:
		return serve_core(command, argument->report.cpu, argument);
	case SLOTSHIFT_FORECAST:
		return serve_core(command, argument->forecast.cpu, argument);
	case SLOTSHIFT_HISTORY:
		return serve_core(command, argument->history.cpu, argument);
	case SLOTSHIFT_LIST_VCPUS:
		return ss_list_vcpus(&argument->list);
	case SLOTSHIFT_LIST_INTRUDERS:
		return ss_list_intruders(&argument->list);
	case SLOTSHIFT_SET_IO:
		return ss_io_set(&argument->io);
	case SLOTSHIFT_LIST_IO:
		return ss_list_io(&argument->list);
	case SLOTSHIFT_LIST_JOBS:
		return ss_list_jobs(&argument->list);
	case SLOTSHIFT_SLEW:
		return ss_node_slew(&argument->slew);
	case SLOTSHIFT_TAKE_INCIDENTS:
		return ss_list_incidents(&argument->list);
	case SLOTSHIFT_TAKE_EVENTS:
		return ss_list_events(&argument->list);
	default:
		return -ENOTTY;
	}
}

/* Removing a folder waits for its readers, who take ss_node_mutex. */
static void show_folders_of(const struct cpumask *cpus)
{
	static DEFINE_MUTEX(folders_mutex);
	unsigned int id;

	mutex_lock(&folders_mutex);
	for_each_possible_cpu(id) {
		ss_sysfs_show_cpu(id, cpumask_test_cpu(id, cpus));
		ss_debugfs_show_cpu(id, cpumask_test_cpu(id, cpus));
	}
	mutex_unlock(&folders_mutex);
}

static long handle_ioctl(struct file *file, unsigned int command, unsigned long address)
{
	void __user *user = (void __user *)address;
	const size_t size = _IOC_SIZE(command);
	union argument *argument;
	int error;

	/* On every request: a descriptor can be passed on. */
	if (!capable(CAP_SYS_NICE))
		return -EPERM;
	if (_IOC_TYPE(command) != SLOTSHIFT_IOCTL || size > sizeof(*argument))
		return -ENOTTY;
	argument = kzalloc(sizeof(*argument), GFP_KERNEL);
	if (!argument)
		return -ENOMEM;

	if (command & IOC_IN && copy_from_user(argument, user, size))
		error = -EFAULT;
	else
		error = mutex_lock_killable(&ss_node_mutex);
	if (!error) {
		error = serve(command, argument);
		mutex_unlock(&ss_node_mutex);
	}
	if (command == SLOTSHIFT_CONFIGURE || command == SLOTSHIFT_RESET)
		show_folders_of(&ss_managed);
	if (!error && command & IOC_OUT && copy_to_user(user, argument, size))
		error = -EFAULT;
	kfree(argument);
	return error;
}

static const struct file_operations operations = {
	.owner = THIS_MODULE,
	.unlocked_ioctl = handle_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

static struct miscdevice misc_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "slotshift",
	.fops = &operations,
	.mode = 0600,
};

int ss_device_init(void)
{
	return misc_register(&misc_device);
}

void ss_device_exit(void)
{
	misc_deregister(&misc_device);
	show_folders_of(cpu_none_mask);
}
