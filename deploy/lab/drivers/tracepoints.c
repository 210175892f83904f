// SPDX-License-Identifier: GPL-2.0-or-later
/* Finds tracepoints by name, since those that the lab needs are not exported. */
#include <linux/module.h>
#include <linux/tracepoint.h>

#include "labhw.h"

struct visit {
	struct notifier_block notifier;
	void (*function)(struct tracepoint *tracepoint, void *data);
	void *data;
};

struct search {
	const char *name;
	struct tracepoint *found;
};

static int visit_module(struct notifier_block *notifier, unsigned long event, void *data)
{
	const struct visit *visit = container_of(notifier, struct visit, notifier);
	const struct module *module = ((struct tp_module *)data)->mod;

	for (unsigned int i = 0; i < module->num_tracepoints && event == MODULE_STATE_COMING; i++)
		visit->function(tracepoint_ptr_deref(&module->tracepoints_ptrs[i]), visit->data);
	return NOTIFY_OK;
}

/* A new notifier is told of every module that is already loaded. */
static int visit_all(struct visit *visit)
{
	for_each_kernel_tracepoint(visit->function, visit->data);
	return register_tracepoint_module_notifier(&visit->notifier);
}

static void compare(struct tracepoint *tracepoint, void *data)
{
	struct search *search = data;

	if (!strcmp(tracepoint->name, search->name))
		search->found = tracepoint;
}

struct tracepoint *lab_tracepoint(const char *name)
{
	struct search search = { name };
	struct visit visit = { { .notifier_call = visit_module }, compare, &search };

	if (!visit_all(&visit))
		unregister_tracepoint_module_notifier(&visit.notifier);
	return search.found;
}

int lab_trace(const char *name, void *probe)
{
	struct tracepoint *tracepoint = lab_tracepoint(name);

	return tracepoint ? tracepoint_probe_register(tracepoint, probe, NULL) : -ENOENT;
}

static void attach_to_kvm(struct tracepoint *tracepoint, void *data)
{
	void **probes = data;

	if (!strcmp(tracepoint->name, "kvm_entry"))
		WARN_ON(tracepoint_probe_register(tracepoint, probes[0], NULL));
	if (!strcmp(tracepoint->name, "kvm_exit"))
		WARN_ON(tracepoint_probe_register(tracepoint, probes[1], NULL));
}

int lab_trace_guests(void *on_entry, void *on_exit)
{
	static void *probes[2];
	static struct visit visit = { { .notifier_call = visit_module }, attach_to_kvm, probes };

	probes[0] = on_entry;
	probes[1] = on_exit;
	return visit_all(&visit);
}

static void ignore(void *unused)
{
}

/*
 * With CPUs in parallel, QEMU 7.2 can go on running code that Linux has since patched, and the
 * kernel then dies of a breakpoint that is no longer there. A tracepoint that keeps two probes is
 * not patched when a third comes or goes. These are the ones that slotshift.ko uses.
 */
static void keep_patched(struct tracepoint *tracepoint, void *unused)
{
	static const char *const names[] = {
		"sched_process_exit",
		"sched_migrate_task",
		"sched_wakeup",
		"sched_switch",
		"irq_handler_entry",
		"irq_handler_exit",
		"hrtimer_expire_entry",
		"hrtimer_expire_exit",
		"call_function_entry",
		"call_function_exit",
		"call_function_single_entry",
		"call_function_single_exit",
		"kvm_entry",
	};

	if (match_string(names, ARRAY_SIZE(names), tracepoint->name) >= 0)
		WARN_ON(tracepoint_probe_register(tracepoint, ignore, NULL) ||
			tracepoint_probe_register(tracepoint, ignore, tracepoint));
}

int lab_tracepoints_init(void)
{
	static struct visit visit = { { .notifier_call = visit_module }, keep_patched };

	return lab_exact ? 0 : visit_all(&visit);
}
